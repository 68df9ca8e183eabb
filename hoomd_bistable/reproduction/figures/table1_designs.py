"""Table I: the designs of the main text."""

from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.reproduction.comparison import about, claim
from hoomd_bistable.reproduction.curves import MAIN
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.parameters import CAPTION, design_table
from hoomd_bistable.reproduction.section import Section


def make(runner: FigureRunner) -> Section:
    """List the parameters, and check the energies that the text quotes for them."""
    theta1 = load_design("theta1")
    lowest = min(load_design(name).source.reverse_barrier for name in MAIN)
    comparisons = [
        about("Machine's capacity", 5, theta1.machine.capacity),
        about("Source's barrier, θ1", 10, theta1.source.barrier),
        about("Source's capacity, θ1", 30, theta1.source.capacity),
        claim("lowest barrier to recharging by heat", "over 40", f"{lowest:.4g}", lowest > 40),
    ]
    return Section(CAPTION, comparisons=comparisons, table=design_table(MAIN))
