"""Fig. 11: the states and transitions from which the optimisation starts."""

from bistable_optimize import find_landscape
from hoomd_bistable.plots.landscape import plot_landscape
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.section import Section


def make(runner: FigureRunner) -> Section:
    """Draw the landscape, and list its barriers in both directions."""
    landscape = find_landscape("activated")
    rows = [
        [f"{t.start} → {t.end}", f"{t.barrier:.2f}", f"{t.reverse_barrier:.2f}"]
        for t in landscape.transitions
    ]
    return Section(
        "The preset activated, which stands in for the paper's start as in Fig. 2D. The loss uses "
        "the chain 3 ⇌ 4 ⇌ 5.",
        plot_landscape(landscape),
        table=[["Transition", "Barrier", "Barrier back"], *rows],
    )
