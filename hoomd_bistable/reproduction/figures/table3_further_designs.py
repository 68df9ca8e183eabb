"""Table III: the designs of the appendix."""

from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.parameters import CAPTION, design_table
from hoomd_bistable.reproduction.section import Section


def make(runner: FigureRunner) -> Section:
    """List the parameters."""
    return Section(CAPTION, table=design_table(("theta2", "theta4", "theta5", "theta6")))
