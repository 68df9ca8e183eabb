"""A table of designs, with what follows from their parameters."""

from collections.abc import Sequence

from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.reproduction.curves import symbol

CAPTION = (
    "The parameters are the paper's, as printed, and are the presets of the same names. The rows "
    "from the Machine's barrier on follow from them, through the true stationary points."
)


def design_table(presets: Sequence[str]) -> list[list[str]]:
    """A row for each parameter and derived quantity, and a column for each preset."""
    columns = [_column(load_design(preset)) for preset in presets]
    rows = [[name, *(f"{column[name]:.4g}" for column in columns)] for name in columns[0]]
    return [["", *map(symbol, presets)], *rows]


def _column(design: Design) -> dict[str, float]:
    return {
        **{name: value for name, value in design.parameters().items() if value is not None},
        "Machine's barrier": design.machine.barrier,
        "Machine's capacity": design.machine.capacity,
        "Source's barrier": design.source.barrier,
        "Source's capacity": design.source.capacity,
        "highest possible p": 1 / machine_alone(design.machine).usable_probability,
    }
