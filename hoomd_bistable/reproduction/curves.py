"""Curves of the measures against ε or τ_d, which several figures share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoomd_bistable.plots.sweep import COLOURS, LABELS, draw_curve
from hoomd_bistable.reproduction import plan
from hoomd_bistable.reproduction.workbench import Workbench
from hoomd_bistable.results.measures import ENOUGH_ACTIONS, Estimate, Measures, measure
from hoomd_bistable.results.result import Result
from hoomd_bistable.results.tallies import Tallies
from hoomd_bistable.sweeps.points import Point

MAIN = ("theta1", "theta2", "theta3")
FORCED_EPSILON = 25

_LABELS = LABELS | {
    "actions": "actions in a time of 2e5",
    "recharges": "recharges in a time of 2e5",
}


@dataclass(frozen=True)
class Curve:
    """A design's results along one parameter."""

    label: str
    colour: str
    parameter: str
    results: Mapping[float, Result]

    def estimates(self, name: str) -> dict[float, Estimate]:
        """A measure at each value. Counts are scaled to one run of the paper's length."""
        return {x: _estimate(result, name) for x, result in self.results.items()}

    def peak(self, name: str) -> float:
        """Where a measure is largest."""
        values = {x: np.nan_to_num(e.value, nan=-np.inf) for x, e in self.estimates(name).items()}
        return max(values, key=values.__getitem__)

    def between(self, low: float, high: float) -> list[Result]:
        """The results from ``low`` to ``high``."""
        return [result for x, result in self.results.items() if low <= x <= high]


def symbol(preset: str) -> str:
    """θ1 for theta1."""
    return preset.replace("theta", "θ")


def constant_points(effort: str) -> list[Point]:
    """The points of `constant`."""
    return [point for name in MAIN for point in plan.constant_binding(name, effort).values()]


def decaying_points(effort: str) -> list[Point]:
    """The points of `decaying`."""
    curves = (plan.decaying_binding(name, FORCED_EPSILON, effort) for name in MAIN)
    return [point for curve in curves for point in curve.values()]


def constant(bench: Workbench) -> dict[str, Curve]:
    """θ1 to θ3 against ε."""
    points = {name: plan.constant_binding(name, bench.effort) for name in MAIN}
    return _main_curves(bench, "binding.epsilon", points)


def decaying(bench: Workbench) -> dict[str, Curve]:
    """θ1 to θ3 against τ_d."""
    points = {name: plan.decaying_binding(name, FORCED_EPSILON, bench.effort) for name in MAIN}
    return _main_curves(bench, "binding.tau_d", points)


def pooled(results: Sequence[Result]) -> Measures:
    """The measures of all the replicas of one design's results, taken together."""
    return measure(results[0].design, Tallies.joined([result.tallies for result in results]))


def scarce(measures: Measures) -> bool:
    """Whether there are too few actions to trust the errors."""
    return measures.actions < ENOUGH_ACTIONS


def draw(axes: Axes, curves: Iterable[Curve], name: str, log: bool = False) -> None:
    """Draw a measure of each curve. A log scale leaves out what is not above zero by its error."""
    shown = False
    for curve in curves:
        estimates = curve.estimates(name)
        x = np.array(list(estimates))
        y, stderr = np.array([(e.value, e.stderr) for e in estimates.values()]).T
        if log:
            y = np.where(y > np.nan_to_num(stderr), y, np.nan)
            shown |= bool(np.isfinite(y).any())
        draw_curve(axes, x, y, stderr, color=curve.colour, label=curve.label)
        axes.set_xlabel(LABELS[curve.parameter])
        axes.set_xscale("log" if curve.parameter == "binding.tau_d" else "linear")
        # Keep the whole range in view when points are left out.
        axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    axes.set_ylabel(_LABELS[name])
    if log and shown:
        axes.set_yscale("log")
    if name.endswith("performance"):
        axes.axhline(1, color="grey", linewidth=0.8, zorder=0)


def draw_action_rates(axes: Axes, curves: Iterable[Curve]) -> None:
    """Draw the relative action rate against the performance, and the line where they are equal."""
    for curve in curves:
        (x, xerr), (y, yerr) = (
            np.array([(e.value, e.stderr) for e in curve.estimates(name).values()]).T
            for name in ("performance", "relative_action_rate")
        )
        style = {"color": curve.colour, "label": curve.label, "linestyle": "none"}
        draw_curve(axes, x, y, yerr, xerr=xerr, capsize=0, **style)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8, zorder=0)
    axes.set(xlabel=LABELS["performance"], ylabel=LABELS["relative_action_rate"])


def letter(figure: Figure) -> None:
    """Mark the panels A, B and so on, as the paper does."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for index, axes in enumerate(panels):
        axes.set_title(chr(ord("A") + index), loc="left", fontweight="bold")


def _main_curves(
    bench: Workbench, parameter: str, points: Mapping[str, Mapping[float, Point]]
) -> dict[str, Curve]:
    return {
        name: Curve(symbol(name), colour, parameter, bench.measure(points[name]))
        for name, colour in zip(MAIN, COLOURS, strict=False)
    }


def _estimate(result: Result, name: str) -> Estimate:
    if name not in ("actions", "recharges"):
        return getattr(result, name)
    scale = plan.PAPER_TIME / (result.time * result.settings.replicas)
    return Estimate(scale * getattr(result, name), scale * getattr(result, f"{name}_stderr"))
