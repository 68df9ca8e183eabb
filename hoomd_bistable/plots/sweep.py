"""A sweep's measures, with their errors."""

from __future__ import annotations

import itertools
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hoomd_bistable.measures.table import HEADLINE, MEASURES
from hoomd_bistable.plots.figure import new_figure, plain_label, shorten_ticks
from hoomd_bistable.plots.labels import axis_label, per

if TYPE_CHECKING:
    import xarray

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#009e73", "#e69f00", "#cc79a7", "#0072b2", "#d55e00", "#56b4e9", "#222222")

LABELS = {
    **{name: f"{row.label} {row.symbol}".strip() for name, row in MEASURES.items()},
    "binding.epsilon": "binding energy ε",
    "binding.tau_d": r"decay time $\tau_d$",
}

_DIMENSIONS = {"binding.epsilon": "energy", "binding.tau_d": "time"}

_CURVE: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linewidth": 1, "capsize": 2}
_ENDINGS = ("", "_stderr", "_lower", "_upper")
_MOST_LEGEND_ENTRIES = 24


def plot_sweep(dataset: xarray.Dataset) -> Figure:
    """Performance, power and efficiency against the first parameter that varies.

    There is one curve for each design and each combination of the other parameters.
    """
    varied = [name for name in dataset["performance"].dims if name != "design"]
    along = next((name for name in varied if dataset.sizes[name] > 1), "design")
    dataset = dataset if along == "design" else dataset.sortby(along)
    others = [name for name in dataset["performance"].dims if name != along]
    if len(others) > 1 and dataset.sizes["design"] == 1 and along != "design":
        dataset, others = dataset.squeeze("design"), others[1:]
    places = list(itertools.product(*(dataset[name].values for name in others)))

    figure = new_figure(12, 3.6)
    panels = figure.subplots(1, 3, sharex=True)
    x = _set_axis(panels, str(along), dataset[along].values)
    for axes in panels:
        axes.set_xlabel(_label(dataset, str(along)))
    for index, place in enumerate(places):
        curve = dataset.sel(dict(zip(others, place, strict=True)))
        for axes, name in zip(panels, HEADLINE, strict=True):
            colour = _colour(index, len(places))
            y, stderr, *bounds = (curve[name + ending].values for ending in _ENDINGS)
            draw_curve(axes, x, y, stderr, bounds=bounds, color=colour)
            axes.set_ylabel(_label(dataset, name))
            if along == "design":
                axes.containers[-1].lines[0].set_linestyle("none")

    if others:
        shown = slice(None, None, -(-len(places) // _MOST_LEGEND_ENTRIES))
        legend = figure.legend(
            panels[0].containers[shown],
            [", ".join(map(partial(_describe, dataset), others, place)) for place in places[shown]],
            loc="outside right upper",
            frameon=False,
            fontsize="small" if len(places) < 14 else "xx-small",
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    for axes in panels:
        shorten_ticks(axes, "y")
    for axes in [axes for axes in panels if axes.get_title("right")][1:]:
        axes.set_title("", loc="right")
    panels[0].axhline(1, color="grey", linewidth=0.8, zorder=0)
    return figure


def draw_curve(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    stderr: ArrayLike,
    *,
    bounds: Any = (np.nan, np.nan),
    **style: Any,
) -> None:
    """Draw joined points with bars of one standard error.

    Where the lower and upper ``bounds`` are not NaN, a pale bar between them replaces the point.
    """
    x, lower, upper = np.broadcast_arrays(x, *np.asarray(bounds, float))
    few = ~np.isnan(lower)
    curve = axes.errorbar(x, np.where(few, np.nan, y), stderr, **_CURVE | style)
    if few.any():
        colour = curve.lines[0].get_color()
        axes.vlines(x[few], lower[few], upper[few], color=colour, alpha=0.3, linewidth=4)
        if not axes.get_title("right"):
            axes.set_title(
                "pale bars: too few events, 95 % bounds", loc="right", fontsize="x-small"
            )


def _set_axis(panels: Any, name: str, values: Any) -> Any:
    """Scale the horizontal axes, and return where ``values`` lie on them."""
    if name == "design":
        labels = [plain_label(str(value)) for value in values]
        for axes in panels:
            axes.set_xticks(range(len(values)), labels, parse_math=False, rotation=30, ha="right")
        return np.arange(len(values))

    finite = values[np.isfinite(values)]
    if len(finite) and finite.min() > 0 and finite.max() >= 50 * finite.min():
        panels[0].set_xscale("log")
        beyond = 10 * finite.max()
    else:
        beyond = finite.max(initial=0) + (0.2 * np.ptp(finite) if len(finite) > 1 else 1)
    if np.isposinf(values).any():
        panels[0].set_xticks([*finite, beyond], [*(f"{value:.3g}" for value in finite), "∞"])
    return np.where(np.isposinf(values), beyond, values)


def _colour(index: int, count: int) -> Any:
    if count <= len(COLOURS):
        return COLOURS[index]
    return colormaps["viridis"](0.9 * index / (count - 1))


def _label(dataset: xarray.Dataset, name: str) -> str:
    """Without units, a dataset gives a measure's dimension in place of its unit."""
    label, unit = LABELS.get(name, name), dataset[name].attrs.get("units", "")
    if "units_length" in dataset.attrs:
        return per(label, unit)
    return axis_label(label, None, _DIMENSIONS.get(name, unit))


def _describe(dataset: xarray.Dataset, name: Any, value: Any) -> str:
    if name == "design":
        return plain_label(str(value))
    return f"{name} = {value:.4g} {dataset[name].attrs.get('units', '')}".rstrip()
