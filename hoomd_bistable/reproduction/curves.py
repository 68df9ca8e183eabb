"""Curves of the measures against ε or τ_d, which several figures share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from hoomd_bistable.measures.estimates import Estimate, rate, scaled
from hoomd_bistable.measures.table import ENOUGH_ACTIONS, Measures, measure
from hoomd_bistable.measures.tallies import Tallies
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.published import PAPER_TIME, PublishedPoint
from hoomd_bistable.plots.sweep import COLOURS
from hoomd_bistable.reproduction import plan
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.running.points import Point
from hoomd_bistable.running.result import Result

MAIN = ("theta1", "theta2", "theta3")
FORCED_EPSILON = 25


@dataclass(frozen=True)
class Curve:
    """A design's results along one parameter."""

    label: str
    colour: str
    parameter: str
    results: Mapping[float, Result]

    @property
    def design(self) -> Design:
        """The design at the first value."""
        return next(iter(self.results.values())).design

    def estimates(self, name: str) -> dict[float, Estimate]:
        """A measure at each value. Counts are scaled to one run of the paper's length."""
        return {x: _estimate(result, name) for x, result in self.results.items()}

    def between(self, low: float, high: float) -> list[Result]:
        """The results from ``low`` to ``high``."""
        return [result for x, result in self.results.items() if low <= x <= high]


def symbol(preset: str) -> str:
    """θ1 for theta1."""
    return preset.replace("theta", "θ")


def constant_points(effort: str) -> list[Point]:
    """The points of `constant`."""
    return [point for name in MAIN for point in plan.constant_binding(name, effort).values()]


def main_points(effort: str) -> list[Point]:
    """The points of `constant` and `decaying`."""
    curves = (plan.decaying_binding(name, FORCED_EPSILON, effort) for name in MAIN)
    return constant_points(effort) + [point for curve in curves for point in curve.values()]


def constant(runner: FigureRunner) -> dict[str, Curve]:
    """θ1 to θ3 against ε."""
    points = {name: plan.constant_binding(name, runner.effort) for name in MAIN}
    return _main_curves(runner, "binding.epsilon", points)


def decaying(runner: FigureRunner) -> dict[str, Curve]:
    """θ1 to θ3 against τ_d."""
    points = {name: plan.decaying_binding(name, FORCED_EPSILON, runner.effort) for name in MAIN}
    return _main_curves(runner, "binding.tau_d", points)


def at_published(
    points: Iterable[PublishedPoint], constant: Mapping[str, Curve], decaying: Mapping[str, Curve]
) -> list[tuple[PublishedPoint, Result]]:
    """Those of the paper's points that the curves hold at this effort, each with our result."""
    pairs = []
    for point in points:
        curve = (decaying if point.tau_d else constant)[point.preset]
        if result := curve.results.get(point.tau_d or point.epsilon):
            pairs.append((point, result))
    return pairs


def pooled(results: Sequence[Result]) -> Measures:
    """The measures of all the replicas of one design's results, taken together."""
    return measure(results[0].design, Tallies.joined([result.tallies for result in results]))


def scarce(measures: Measures) -> bool:
    """Whether there are too few actions to trust the errors."""
    return measures.actions < ENOUGH_ACTIONS


def _main_curves(
    runner: FigureRunner, parameter: str, points: Mapping[str, Mapping[float, Point]]
) -> dict[str, Curve]:
    return {
        name: Curve(symbol(name), colour, parameter, runner.measure(points[name]))
        for name, colour in zip(MAIN, COLOURS, strict=False)
    }


def _estimate(result: Result, name: str) -> Estimate:
    if name not in ("actions", "recharges"):
        return getattr(result, name)
    tallies = result.tallies
    return scaled(rate(getattr(tallies, name), tallies.checks * tallies.interval), PAPER_TIME)
