"""Steady-state distributions of the lengths."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoomd_bistable.analyses.distributions import Distributions
from hoomd_bistable.plots.figure import MACHINE_COLOUR, new_figure
from hoomd_bistable.plots.labels import axis_label, binding_label

_LABELS = {"m": "Machine length m", "s": "Source length s", "r1": "separation $r_1$"}


def plot_distributions(*results: Distributions) -> Figure:
    """P(m), P(s) and P(r1) of one design at one or more binding energies."""
    figure = new_figure(11, 3.6)
    draw_distributions(figure.subplots(1, 3), results)
    return figure


def draw_distributions(panels: Sequence[Axes], results: Sequence[Distributions]) -> None:
    """Draw P(m), P(s) and P(r1) on up to three axes, each with its Boltzmann curve."""
    colours = colormaps["viridis"](np.linspace(0.25, 0.9, len(results)))
    units = results[0].design.units
    top = 10 * max(results[0].m.boltzmann.max(), results[0].s.boltzmann.max())
    for axes, (name, label) in zip(panels, _LABELS.items(), strict=False):
        for result, colour in zip(results, colours, strict=True):
            histogram = getattr(result, name)
            r, density, stderr = histogram.centres, histogram.density, histogram.stderr
            seen = np.where(density > 0, density, np.nan)
            axes.plot(r, seen, color=colour, label=binding_label(result.design))
            axes.fill_between(r, seen - stderr, seen + stderr, color=colour, alpha=0.3, lw=0)
        alone = getattr(results[0], name)
        axes.plot(r, alone.boltzmann, color=MACHINE_COLOUR, ls="--", lw=1, label="Boltzmann, alone")
        axes.set(xlabel=axis_label(label, units, "length"), yscale="log", ylim=(1e-8 * top, top))
    panels[0].set_ylabel(axis_label("probability density", units, "1/length"))
    panels[-1].legend(frameon=False, fontsize="small", loc="lower right", ncols=2)
