"""Table III: the designs of the appendix."""

from hoomd_bistable.reproduction.parameters import CAPTION, design_table
from hoomd_bistable.reproduction.section import Section
from hoomd_bistable.reproduction.workbench import Workbench


def make(bench: Workbench) -> Section:
    """List the parameters."""
    return Section(CAPTION, table=design_table(("theta2", "theta4", "theta5", "theta6")))
