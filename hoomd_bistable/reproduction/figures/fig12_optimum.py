"""Fig. 12C and D: the landscape of the paper's optimum, θ1."""

from hoomd_bistable.analyses.kramers import landscape_of
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.model.published import rounding_error
from hoomd_bistable.plots.landscape import plot_landscape
from hoomd_bistable.reproduction import rounding
from hoomd_bistable.reproduction.comparison import compare
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.section import Section

_BARRIERS = {("3", "4"): "2.6", ("4", "5"): "3.1", ("4", "w"): "4.2"}


def make(runner: FigureRunner) -> Section:
    """Draw the landscape, and compare its barriers."""
    landscape = landscape_of(load_design("theta1"))
    heights = {(t.start, t.end): t.barrier for t in landscape.transitions}
    barriers = [
        compare(
            f"barrier {start} → {end}",
            printed,
            heights[start, end],
            rounding.barrier_error(landscape.design, start, end),
        )
        for (start, end), printed in _BARRIERS.items()
    ]
    length = landscape.design.source.r_barrier
    error = rounding_error(lambda design: design.source.r_barrier, landscape.design)
    why = "The paper gives this only roughly; ours follows exactly from its parameters."
    return Section(
        "Panels D and C, for θ1 as printed. Panels A and B are those of Fig. 3.",
        plot_landscape(landscape),
        [*barriers, compare("length at the Source's barrier", "1.0", length, error, why=why)],
    )
