"""The course of an optimisation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bistable_optimize import Optimization, find_landscape
from hoomd_bistable.plots.figure import SOURCE_COLOUR, new_figure
from hoomd_bistable.plots.landscape import draw_pathways


def plot_optimization(result: Optimization) -> Figure:
    """The loss history, beside the energy along the pathways of the best design."""
    figure = new_figure(10, 4)
    left, right = figure.subplots(1, 2)
    draw_history(left, result)
    left.set_title(f"Loss {result.initial_loss:.3g} → {result.loss:.3g} ({result.status})")
    draw_pathways(right, find_landscape(result.design))
    right.set_title("Pathways of the best design")
    return figure


def draw_history(axes: Axes, result: Optimization) -> None:
    """Draw each evaluation of the best start, and the lowest loss so far of every start."""
    counts = np.arange(1, len(result.history) + 1)
    axes.plot(counts, result.history, ".", color=SOURCE_COLOUR, alpha=0.3, ms=4, label="trials")
    for start, history in enumerate(result.histories):
        best = start == result.best_start
        axes.plot(
            np.arange(1, len(history) + 1),
            np.minimum.accumulate(history),
            drawstyle="steps-post",
            color=SOURCE_COLOUR if best else "#bbbbbb",
            zorder=3 if best else 1,
            label="lowest so far" if best else None,
        )
    axes.set(xlabel="evaluations", ylabel="loss", yscale="log")
    axes.legend(loc="upper right")
