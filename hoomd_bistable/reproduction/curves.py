"""Curves of the measures against ε or τ_d, which several figures share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from hoomd_bistable.measures.estimates import Estimate, scaled
from hoomd_bistable.measures.table import ENOUGH_ACTIONS
from hoomd_bistable.measures.tallies import Tallies
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.published import PAPER_TIME, PublishedPoint
from hoomd_bistable.plots.sweep import COLOURS
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.plan import Plan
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


def constant_points(plan: Plan) -> list[Point]:
    """The points of `constant`."""
    return [point for name in MAIN for point in plan.constant_binding(name).values()]


def main_points(plan: Plan) -> list[Point]:
    """The points of `constant` and `decaying`."""
    curves = (plan.decaying_binding(name, FORCED_EPSILON) for name in MAIN)
    return constant_points(plan) + [point for curve in curves for point in curve.values()]


def constant(runner: FigureRunner) -> dict[str, Curve]:
    """θ1 to θ3 against ε."""
    points = {name: runner.plan.constant_binding(name) for name in MAIN}
    return _main_curves(runner, "binding.epsilon", points)


def decaying(runner: FigureRunner) -> dict[str, Curve]:
    """θ1 to θ3 against τ_d."""
    points = {name: runner.plan.decaying_binding(name, FORCED_EPSILON) for name in MAIN}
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


def pooled(results: Sequence[Result]) -> Result:
    """The replicas of several results for one Machine, taken together."""
    return Result.of(replace(results[0], tallies=Tallies.joined([r.tallies for r in results])))


def scarce(result: Result) -> bool:
    """Whether the errors cannot be trusted, for too few actions or for the run's own doubts."""
    return result.actions < ENOUGH_ACTIONS or bool(result.tallies.doubts)


def _main_curves(
    runner: FigureRunner, parameter: str, points: Mapping[str, Mapping[float, Point]]
) -> dict[str, Curve]:
    return {
        name: Curve(symbol(name), colour, parameter, runner.measure(points[name]))
        for name, colour in zip(MAIN, COLOURS, strict=False)
    }


def _estimate(result: Result, name: str) -> Estimate:
    if name == "actions":
        alone = machine_alone(result.design.machine).action_rate
        return scaled(result.relative_action_rate, alone * PAPER_TIME)
    if name == "recharges":
        return scaled(result.recharge_rate, PAPER_TIME)
    return getattr(result, name)
