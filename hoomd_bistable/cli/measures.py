"""The table of measures."""

from hoomd_bistable.cli.output import print_table
from hoomd_bistable.measures.table import MEASURES, Estimates, Measures
from hoomd_bistable.measures.tallies import EVENTS
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.rules import Rules


def print_heading(design: Design, how: str, rules: Rules) -> None:
    """Print the binding, and ``how`` the measures were found."""
    binding = design.binding
    decay = "constant" if binding.tau_d is None else f"tau_d = {binding.tau_d:g}"
    print(f"epsilon = {binding.epsilon:g}, {decay}: {how} (rules: {rules})\n")


def measure_rows(estimates: Estimates, all_rows: bool = False) -> list[tuple[str, str]]:
    """The label and value of each measure that a run prints, or of all."""
    return [
        ("  " * bool(row.factor_of) + row.label, str(getattr(estimates, name)))
        for name, row in MEASURES.items()
        if all_rows or row.printed
    ]


def print_measures(measures: Measures) -> None:
    """Print each measure with its standard error."""
    totals = [
        (name, _count(getattr(measures, name), getattr(measures, f"{name}_stderr")))
        for name in EVENTS
    ]
    print_table(measure_rows(measures) + totals)


def _count(count: int, stderr: float) -> str:
    return f"{count} ± {stderr:.0f}" if stderr > 0 else str(count)
