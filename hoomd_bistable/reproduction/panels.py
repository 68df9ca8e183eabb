"""The kinds of panel that the figures of curves are made of."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoomd_bistable.measures.estimates import Bound, Estimate
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.published import PAPER_TIME
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.plots.sweep import LABELS, draw_curve
from hoomd_bistable.reproduction.curves import Curve

# On a log scale, the bar of a point within this many errors of zero would stretch the axis.
_CLEAR = 1.5

_LABELS = LABELS | {
    "actions": "actions in a time of 2e5",
    "recharges": "recharges in a time of 2e5",
}


def draw_estimates(axes: Axes, estimates: Mapping[Any, Estimate], **style: Any) -> None:
    """Draw estimates against their keys, and those from too few events as bounds."""
    y, stderr, *bounds = _columns(estimates.values())
    draw_curve(axes, list(estimates), y, stderr, bounds=bounds, **style)


def draw_measure(axes: Axes, curves: Iterable[Curve], name: str, log: bool = False) -> None:
    """Draw a measure of each curve. A log scale leaves out what is not clearly above zero."""
    shown = False
    for curve in curves:
        estimates = curve.estimates(name)
        x = np.array(list(estimates))
        y, stderr, lower, upper = _columns(estimates.values())
        if log:
            y = np.where(y > _CLEAR * np.nan_to_num(stderr), y, np.nan)
            # A bar from zero runs off the axis. Zero itself can come back from matplotlib as 1e-12.
            lower = np.where(upper > 0, np.where(lower > 0, lower, -upper), np.nan)
            shown |= bool(np.isfinite(y).any())
        style = {"color": curve.colour, "label": curve.label}
        draw_curve(axes, x, y, stderr, bounds=(lower, upper), **style)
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
        x, xerr, *_ = _columns(curve.estimates("performance").values())
        y, yerr, *bounds = _columns(curve.estimates("relative_action_rate").values())
        style = {"color": curve.colour, "label": curve.label, "linestyle": "none"}
        draw_curve(axes, x, y, yerr, bounds=bounds, xerr=xerr, capsize=0, **style)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8, zorder=0)
    axes.set(xlabel=LABELS["performance"], ylabel=LABELS["relative_action_rate"])


def draw_actions_alone(axes: Axes, curves: Iterable[Curve], colour: str | None = None) -> None:
    """Mark the actions of each curve's Machine alone, in one run of the paper's length."""
    for curve in curves:
        actions = PAPER_TIME * machine_alone(curve.design.machine).action_rate
        axes.axhline(actions, color=colour or curve.colour, linewidth=0.8, zorder=0)


def draw_profiles(machine: Axes, source: Axes, curves: Iterable[Curve]) -> None:
    """Draw each curve's two dimers, with energies that count from the uncharged well."""
    for curve in curves:
        for axes, dimer in ((machine, curve.design.machine), (source, curve.design.source)):
            r = np.linspace(*dimer.extent(dimer.barrier + 3), 400)
            axes.plot(r, dimer.energy(r) - dimer.energy(dimer.wells).min(), color=curve.colour)
    machine.set(xlabel="Machine length m", ylabel="energy / kT")
    source.set(xlabel="Source length s", ylabel="energy / kT")


def letter(figure: Figure) -> None:
    """Mark the panels A, B and so on, as the paper does."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for index, axes in enumerate(panels):
        axes.set_title(chr(ord("A") + index), loc="left", fontweight="bold")


def _columns(estimates: Iterable[Estimate]) -> Array:
    """Values, errors, and lower and upper bounds, which are NaN where there were enough events."""
    rows = [
        (e.value, e.stderr, *((e.lower, e.upper) if isinstance(e, Bound) else (np.nan, np.nan)))
        for e in estimates
    ]
    return np.array(rows).T
