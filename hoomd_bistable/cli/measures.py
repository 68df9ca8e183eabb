"""The table of measures."""

from collections.abc import Collection

from hoomd_bistable.cli.output import print_table
from hoomd_bistable.measures.table import MEASURES, Estimates, Measures
from hoomd_bistable.measures.tallies import EVENTS


def measure_rows(estimates: Estimates, names: Collection[str]) -> list[tuple[str, str]]:
    """The label and value of each measure named."""
    return [
        ("  " * bool(row.factor_of) + row.label, str(getattr(estimates, name)))
        for name, row in MEASURES.items()
        if name in names
    ]


def print_measures(measures: Measures) -> None:
    """Print each measure with its standard error."""
    rows = measure_rows(measures, [name for name, row in MEASURES.items() if row.printed])
    totals = [
        (name, _count(getattr(measures, name), getattr(measures, f"{name}_stderr")))
        for name in EVENTS
    ]
    print_table(rows + totals)


def _count(count: int, stderr: float) -> str:
    return f"{count} ± {stderr:.0f}" if stderr > 0 else str(count)
