"""Fig. 1B: the three energies of the model."""

from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.plots.profiles import plot_profiles
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.section import Section


def make(runner: FigureRunner) -> Section:
    """Draw the profiles of θ1."""
    return Section(
        "Panel B; the others are diagrams. The paper does not say which design it draws, and "
        "this is θ1. Dots mark the wells and barriers.",
        plot_profiles(load_design("theta1")),
    )
