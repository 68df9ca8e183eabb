"""Fig. 6A to H: the measures of merit of θ1 to θ3."""

from collections.abc import Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hoomd_bistable.measures.table import HEADLINE
from hoomd_bistable.model.published import EFFICIENCIES, PEAKS, PublishedPoint
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.reproduction import curves, panels
from hoomd_bistable.reproduction.comparison import Comparison, about
from hoomd_bistable.reproduction.curves import Curve, pooled, scarce
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.findings import compare_measure, peaks_at, vanishes
from hoomd_bistable.reproduction.section import Section

_Curves = Mapping[str, Curve]


_PRINTED: dict[str, Any] = {
    "marker": "*",
    "markersize": 9,
    "markeredgecolor": "black",
    "markeredgewidth": 0.6,
    "linestyle": "none",
    "zorder": 5,
}

# Binding up to the first energy counts as weak. The second is the strongest that is run.
_WEAK, _STRONG = 8, 25

points = curves.main_points


def make(runner: FigureRunner) -> Section:
    """Draw the curves, and compare their peaks and limits."""
    constant, decaying = curves.constant(runner), curves.decaying(runner)
    measured = curves.at_published((*PEAKS, *EFFICIENCIES), constant, decaying)
    numbers = [compare_measure(p, name, result) for p, result in measured for name in p.measures]
    return Section(
        "A to C: constant binding. D to F: binding that starts at ε₀ = 25 and decays. Stars are "
        "the values that the paper prints. An efficiency is left out unless it is clearly above "
        "zero. G and H: the energy profiles; the three share one Machine.",
        _draw(constant, decaying, [*PEAKS, *EFFICIENCIES]),
        [*numbers, *_positions(constant, decaying), *_limits(constant)],
        notes=[
            "The paper calls its errors standard deviations of the mean, but its authors' scripts "
            "compute the spread of single runs. We divide them by the root of the number of runs.",
            "The paper averages each run from its first charging to its last, which would bias "
            "runs as short as ours. We measure the steady state instead.",
        ],
    )


def _positions(constant: _Curves, decaying: _Curves) -> Iterator[Comparison]:
    for point in PEAKS:
        curve = (decaying if point.tau_d else constant)[point.preset]
        quantity = f"{'τ_d' if point.tau_d else 'ε'} at the peak of p, {curve.label}"
        yield peaks_at(quantity, curve, "performance", point.tau_d or point.epsilon)


def _limits(constant: _Curves) -> Iterator[Comparison]:
    for preset, curve in constant.items():
        weak, strong = pooled(curve.between(0, _WEAK)), curve.results[_STRONG]
        yield about(f"p of {curve.label}, ε up to {_WEAK}", 1, weak.performance, noisy=scarce(weak))
        quantity = f"p of {curve.label}, ε = {_STRONG}"
        if preset == "theta3":
            yield about(quantity, 1, strong.performance, noisy=scarce(strong))
        else:
            yield vanishes(quantity, strong.performance, 1)


def _draw(constant: _Curves, decaying: _Curves, published: list[PublishedPoint]) -> Figure:
    figure = new_figure(11, 8.6)
    *rows, (machine, source, spare) = figure.subplots(3, 3)
    for plots, row in zip(rows, (constant, decaying), strict=True):
        for axes, name in zip(plots, HEADLINE, strict=True):
            panels.draw_measure(axes, row.values(), name, log=name == "efficiency")
            for point in published:
                if name in point.measures and (point.tau_d is None) == (row is constant):
                    place = (point.tau_d or point.epsilon, float(point.measures[name].value))
                    axes.plot(*place, color=row[point.preset].colour, **_PRINTED)
    panels.draw_profiles(machine, source, constant.values())
    spare.remove()
    panels.letter(figure)
    labels = [*(curve.label for curve in constant.values()), "the paper"]
    handles = [*rows[0][0].containers, Line2D([], [], color="white", **_PRINTED)]
    figure.legend(handles, labels, loc="center", bbox_to_anchor=(0.85, 0.18), frameon=False)
    return figure
