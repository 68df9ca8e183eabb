"""A free-form Source for those who will build it: as a table, and by its features."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hoomd_bistable._csv import writing_csv
from hoomd_bistable._files import PathLike
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import save_design
from hoomd_bistable.model.reshaping import features_of
from hoomd_bistable.model.units import headed

_HEADER = re.compile(rb"length[^,]*,energy[^,]*,force[^,]*\n")
_ROWS = 1000
# How far the table goes up each wall [kT].
_WALL = 20.0


def source_paths(design_path: PathLike) -> tuple[Path, Path]:
    """Where the table and the features go, beside the design's own file.

    Raises:
        InputError: A table of another kind, such as a measured one, has that name.
    """
    stem = str(Path(design_path)).removesuffix(".toml")
    table = Path(f"{stem}-source.csv")
    with suppress(OSError):
        if table.is_file() and not _HEADER.match(table.read_bytes()):
            raise InputError(f"{table} would be overwritten. Rename it, or choose another --out.")
    return table, Path(f"{stem}-features.toml")


def save_source(design: Design, table: PathLike, features: PathLike) -> None:
    """Write the Source's energy and force, and the design with features in the Source's place."""
    source = design.source
    rows = np.column_stack(source.table(*source.extent(_WALL * design.kT), _ROWS))
    dimensions = {"length": "length", "energy": "energy", "force": "energy/length"}
    with writing_csv(table, (headed(design.units, *pair) for pair in dimensions.items())) as writer:
        writer.writerows([f"{value:.10g}" for value in row] for row in rows)
    save_design(replace(design, source=features_of(source)), features)
