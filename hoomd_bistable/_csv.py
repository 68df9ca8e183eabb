"""Writing CSV files."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from hoomd_bistable._files import PathLike, replacing


@contextmanager
def writing_csv(path: PathLike, columns: Iterable[str], line_end: str = "\n") -> Iterator[Any]:
    """Yield a `csv.writer` whose rows replace ``path`` if the block succeeds."""
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        writer = csv.writer(stream, lineterminator=line_end)
        writer.writerow(columns)
        yield writer


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write a spreadsheet's table, which may hold users' text. What is undefined is left empty."""
    with writing_csv(path, rows[0], line_end="\r\n") as writer:
        writer.writerows(map(_cell, row.values()) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        # A spreadsheet would run it as a formula.
        return f"'{value}"
    return "" if value != value else value
