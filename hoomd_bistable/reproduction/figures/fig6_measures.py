"""Fig. 6A to H: the measures of merit of θ1 to θ3."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hoomd_bistable.model.published import PEAKS, PublishedPoint
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.reproduction import curves, panels, plan
from hoomd_bistable.reproduction.comparison import SIGMAS, Comparison, claim, compare
from hoomd_bistable.reproduction.curves import Curve, pooled, scarce
from hoomd_bistable.reproduction.findings import WHY_DECAY_DIFFERS, peaks_at
from hoomd_bistable.reproduction.section import Section
from hoomd_bistable.reproduction.workbench import Workbench
from hoomd_bistable.results.result import Result

_Curves = Mapping[str, Curve]

_SYMBOLS = {"performance": "p", "power": "power", "efficiency": "η"}

_PRINTED: dict[str, Any] = {
    "marker": "*",
    "markersize": 9,
    "markeredgecolor": "black",
    "markeredgewidth": 0.6,
    "linestyle": "none",
    "zorder": 5,
}

_EFFICIENCIES = (
    PublishedPoint("theta3", 14, None, {"efficiency": (1.18e-3, 0.09e-3)}),
    PublishedPoint("theta1", 17, None, {"efficiency": (8.09e-3, 1.94e-3)}),
    PublishedPoint("theta2", 15, None, {"efficiency": (1.93e-3, 0.34e-3)}),
    PublishedPoint("theta3", 20, None, {"efficiency": (1.83e-2, 1.02e-2)}),
)

# Binding up to the first energy counts as weak. The second is the strongest that is run.
_WEAK, _STRONG = 8, 25
# A performance below this counts as none.
_NEGLIGIBLE = 0.1
# What the paper calls "around 25", where it puts the peaks under decaying binding.
_AROUND_25 = (24, 26)

_WHY_PEAK_MOVES = (
    "The peak is flat, and under our rule for the decay clocks p at the paper's τ_d is a few per "
    "cent below the paper's, as explained above. That is enough to move it."
)

points = curves.main_points


def make(bench: Workbench) -> Section:
    """Draw the curves, and compare their peaks and limits."""
    constant, decaying = curves.constant(bench), curves.decaying(bench)
    results = [(point, _result(point, constant, decaying)) for point in (*PEAKS, *_EFFICIENCIES)]
    measured = [(point, result) for point, result in results if result is not None]
    return Section(
        "A to C: constant binding. D to F: binding that starts at ε₀ = 25 and decays. Stars are "
        "the values that the paper prints. An efficiency is left out unless it is clearly above "
        "zero. G and H: the energy profiles; the three share one Machine. The table sets the "
        "paper's error of each peak performance beside two errors that our runs predict for it.",
        _draw(constant, decaying, [point for point, _ in results]),
        [*_values(measured), *_positions(constant, decaying), *_limits(constant)],
        _errors(measured[: len(PEAKS)]),
        [
            "The paper calls its errors standard deviations of the mean, but under constant "
            "binding they are over ten times that, and near the spread of single runs, as the "
            "table shows. We take them as printed.",
            "The paper averages each run from its first charging to its last, which would bias "
            "runs as short as ours. We discard a warm-up instead.",
        ],
    )


def _result(point: PublishedPoint, constant: _Curves, decaying: _Curves) -> Result | None:
    if point.tau_d is None:
        return constant[point.preset].results.get(point.epsilon)
    return decaying[point.preset].results.get(point.tau_d)


def _values(measured: list[tuple[PublishedPoint, Result]]) -> Iterator[Comparison]:
    for point, result in measured:
        for name, printed in point.measures.items():
            forced = name == "performance" and point.tau_d is not None
            yield compare(
                f"{_SYMBOLS[name]} of {point.label}",
                printed,
                getattr(result, name),
                noisy=scarce(result),
                why=WHY_DECAY_DIFFERS if forced else "",
            )


def _positions(constant: _Curves, decaying: _Curves) -> Iterator[Comparison]:
    for point in PEAKS:
        if point.tau_d is None:
            curve, name, printed = constant[point.preset], "ε", point.epsilon
        else:
            curve, name, printed = decaying[point.preset], "τ_d", point.tau_d
        why = "" if point.tau_d is None else _WHY_PEAK_MOVES
        yield peaks_at(
            f"{name} at the peak of p, {curve.label}", curve, "performance", printed, why
        )
    for curve in decaying.values():
        p, peak = curve.estimates("performance"), curve.peak("performance")
        yield claim(
            f"p of {curve.label}, τ_d from 1 to 10",
            "peaks around 25",
            f"peaks at {p[peak].value:.1f}; {p[1].value:.1f} at 1, {p[10].value:.1f} at 10",
            1 <= peak <= 10 and _AROUND_25[0] <= p[peak].value <= _AROUND_25[1],
        )


def _limits(constant: _Curves) -> Iterator[Comparison]:
    for preset, curve in constant.items():
        weak, strong = pooled(curve.between(0, _WEAK)), curve.results[_STRONG]
        quantity = f"p of {curve.label}, ε up to {_WEAK}"
        yield compare(quantity, "1.0", weak.performance, noisy=scarce(weak))
        quantity, p = f"p of {curve.label}, ε = {_STRONG}", strong.performance
        if preset == "theta3":
            yield compare(quantity, "1.0", p, noisy=scarce(strong))
        else:
            # With no usable instant at all there is no error either.
            least = p.value - SIGMAS * p.stderr if p.value else 0
            holds = p.value < _NEGLIGIBLE or (False if least > _NEGLIGIBLE else None)
            yield claim(quantity, "0", str(p), holds)


def _errors(peaks: list[tuple[PublishedPoint, Result]]) -> list[list[str]]:
    rows = [["Error of p", "Printed", "Of one run of the paper's", "Of the mean of its runs"]]
    for point, result in peaks:
        total = result.time * result.settings.replicas
        single = result.performance.stderr * math.sqrt(total / plan.PAPER_TIME)
        runs = plan.PAPER_RUNS_CONSTANT if point.tau_d is None else plan.PAPER_RUNS_DECAYING
        errors = (point.measures["performance"][1], single, single / math.sqrt(runs))
        rows.append([point.label, *(f"{error:.2g}" for error in errors)])
    return rows


def _draw(constant: _Curves, decaying: _Curves, published: list[PublishedPoint]) -> Figure:
    figure = new_figure(11, 8.6)
    *rows, (machine, source, spare) = figure.subplots(3, 3)
    for plots, row in zip(rows, (constant, decaying), strict=True):
        for axes, name in zip(plots, _SYMBOLS, strict=True):
            panels.draw_measure(axes, row.values(), name, log=name == "efficiency")
            for point in published:
                if name in point.measures and (point.tau_d is None) == (row is constant):
                    place = (point.tau_d or point.epsilon, point.measures[name][0])
                    axes.plot(*place, color=row[point.preset].colour, **_PRINTED)
    panels.draw_profiles(machine, source, constant.values())
    spare.remove()
    panels.letter(figure)
    labels = [*(curve.label for curve in constant.values()), "the paper"]
    handles = [*rows[0][0].containers, Line2D([], [], color="white", **_PRINTED)]
    figure.legend(handles, labels, loc="center", bbox_to_anchor=(0.85, 0.18), frameon=False)
    return figure
