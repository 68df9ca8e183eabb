"""Reading a profile as PLUMED, gmx wham, Grossfield's WHAM, Colvars or a spreadsheet wrote it."""

import re
import reprlib
from collections.abc import Sequence

import numpy as np

from hoomd_bistable._files import PathLike
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.tables import labels as words
from hoomd_bistable.model.tables.cells import (
    Cells,
    Row,
    is_number,
    numbers,
    read_cells,
    split,
    usual_width,
)
from hoomd_bistable.model.tables.table import Table

#: What each program writes unless it is told otherwise, if its files do not say.
CUSTOMARY_UNITS = {
    "PLUMED": {"length": "nm", "energy": "kJ/mol"},
    "Grossfield's WHAM": {"length": "angstrom", "energy": "kcal/mol"},
}

_LAYOUTS = {
    "PLUMED": r"^#! FIELDS",
    "gmx wham": r"^@\s*[xy]axis",
    "Grossfield's WHAM": r"^#(Coor|X\s+Y)\s+Free",
    "Colvars": r"^#\s+xi\s+A\(xi\)|^#\s*\d\s*\n#(\s+\S+){2}\s+\d+\s+[01]\s*$",
}

_NO_PROFILE = {
    r"^#! SET min_(.|\n)*^#! SET min_|^#X\s+Y\s+Free|^#\s*[2-9]\s*\n#(\s+[-+.\de]+){4}\s*$": (
        "it has more than one coordinate. Project it onto the dimer's length."
    ),
    r"^#! SET periodic_\S+\s+true|^#\s*1\s*\n#(\s+\S+){3}\s+1\s*$": (
        "its coordinate is periodic, so it is no length. Give a profile along the dimer's length."
    ),
    r"^#! FIELDS time\b": "it is a time series. Make a profile of it, as with 'plumed sum_hills'.",
}

_COLUMNS = "Number those of length, energy and any error, as in table_columns = [1, 2]."


def read_table(path: PathLike, columns: Sequence[int] | None = None) -> Table:
    """The table in a file. ``columns`` are those of length, energy and any error, from 0."""
    cells = read_cells(path)
    header = "\n".join(cells.header)
    layout = next((name for name, s in _LAYOUTS.items() if re.search(s, header, re.M)), "columns")
    for sign, fault in _NO_PROFILE.items():
        if re.search(sign, header, re.M):
            raise InputError(fault)
    width = usual_width(row for _, row in cells.blocks[0])
    labels = _labels(cells, layout, width)
    if columns is None:
        columns = _choose_columns(cells.blocks[0], labels, layout)
    elif max(columns) >= width:
        raise InputError(f"it has only {width} columns. {_COLUMNS}")
    rows, notes = _join_blocks(cells, columns[0], width)
    lengths, energies, *errors = numbers(rows, list(columns))
    if width > 2:
        roles = zip(("lengths", "energies", "errors"), columns, strict=False)
        notes.insert(0, "read " + ", ".join(f"{role} from column {i + 1}" for role, i in roles))
    stated, mentioned = {}, {}
    for dimension, column in zip(("length", "energy"), columns, strict=False):
        if unit := words.unit_of(labels[column], dimension):
            stated[dimension] = unit
        elif units := words.units_in(header, dimension):
            mentioned[dimension] = units
    error = errors[0] if errors else None
    return Table(lengths, energies, error, layout, stated, mentioned, tuple(notes))


def _labels(cells: Cells, layout: str, width: int) -> list[str]:
    """The label of each column, which is empty if there is none."""
    header = "\n".join(cells.header)
    if layout == "gmx wham":
        axes = dict(re.findall(r'^@\s*([xy])axis\s+label\s+"(.*)"', header, re.M))
        return [axes.get("x", ""), axes.get("y", ""), *[""] * (width - 2)]
    lines = re.findall(r"^#! FIELDS(.*)", header, re.M) or cells.header[-2:]
    rows = [row for line in lines if (row := _split_labels(line, cells.delimiter, width))]
    # A row of units may stand below that of names.
    if len(rows) == 2 and any(words.units_in(" ".join(rows[1]), d) for d in ("length", "energy")):
        bare = (unit.strip("()[]") for unit in rows[1])
        if not any(re.search(r"[(\[]", unit) for unit in bare):
            return [f"{a} [{b.strip('()[]')}]" if b else a for a, b in zip(*rows, strict=True)]
    return rows[-1] if rows else [""] * width


def _split_labels(line: str, delimiter: str, width: int) -> list[str] | None:
    line = line.strip(" ").lstrip("#%! ")
    attempts = (
        split(line, delimiter) if delimiter != " " else [],
        re.split(r"\s*\t\s*|\s{2,}|\s*[,;]\s*", line.strip()),
        re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line),
        [label.strip() for label in re.findall(r"[^)\]]+[)\]]?", line.strip())],
    )
    # The rows of a spreadsheet may end in a delimiter that its header lacks, and so may a title.
    for row in (*attempts, [*attempts[0], ""]):
        named = sum(bool(re.search(r"[^\W\d]", label)) for label in row)
        if len(row) == width and named > 1 and not any(map(is_number, row)):
            return row
    return None


def _choose_columns(rows: list[Row], labels: list[str], layout: str) -> list[int]:
    def cells_of(column: int) -> list[str]:
        return [row[column] for _, row in rows if column < len(row)]

    filled = [i for i in range(len(labels)) if any(map(is_number, cells_of(i)))]
    # The column of row numbers that pandas and R write has no label.
    roles = {i: words.role_of(labels[i]) if labels[i] else any(labels) and "other" for i in filled}
    if layout in ("PLUMED", "gmx wham"):
        roles |= {0: "length", 1: "energy"}
    chosen = []
    for role in ("length", "energy"):
        named = [i for i in roles if roles[i] == role]
        if len(named) > 1:
            listed = " and ".join(reprlib.repr(labels[i]) for i in named[:2])
            raise InputError(f"its columns {listed} may both be the {role}. {_COLUMNS}")
        free = named or [i for i in filled if not roles[i] and i not in chosen]
        if not free:
            listed = f" among {reprlib.repr(labels)}" if any(labels) else ""
            raise InputError(f"it has no column of {role}{listed}. {_COLUMNS}")
        chosen.append(free[0])
    # An error belongs to the column before it.
    errors = [i for i in filled if roles[i] == "error" and i - 1 in (chosen[1], -1)]
    if not any(labels[2:]) and len(filled) == 3 and filled[2] not in chosen:
        # A derivative, as PLUMED writes it, takes both signs.
        signed = any(is_number(cell) and cell[0] == "-" for cell in cells_of(filled[2]))
        errors = [] if signed else filled[2:]
    return chosen + errors[-1:]


def _join_blocks(cells: Cells, column: int, width: int) -> tuple[list[Row], list[str]]:
    """The rows of the first table, which lines of text may interrupt, and notes on the rest."""
    rows, notes = cells.blocks[0], []
    low, high = _reach(rows, column)
    for block in cells.blocks[1:]:
        line = block[0][0]
        if len(block) > 1 and usual_width(row for _, row in block) != width:
            notes.append(f"ignored a second table, from line {line}")
            break
        start, end = _reach(block, column)
        if start < high and end > low:
            raise InputError(
                f"a second table over the same lengths begins in line {line}. Keep one of them."
            )
        rows += block
        low, high = min(low, start), max(high, end)
    if sum(bool(re.match(r"#\s*\d+\s+[-\d]", line)) for line in cells.others) > 2:
        notes.append("ignored a second table, in the comments at its end")
    for line, row in rows:
        # Without delimiters, nothing tells which cell is the missing one.
        if len(row) != width and len(row) > 1 and (cells.delimiter == " " or any(row[width:])):
            raise InputError(
                f"line {line} has {len(row)} cells, and most have {width}. Correct or remove it."
            )
    return rows, notes


def _reach(rows: list[Row], column: int) -> tuple[float, float]:
    lengths = numbers(rows, [column])[0]
    return np.fmin.reduce(lengths), np.fmax.reduce(lengths)
