"""The table of measures."""

from hoomd_bistable.cli.output import print_table
from hoomd_bistable.measures.table import Measures


def print_measures(measures: Measures) -> None:
    """Print each measure with its standard error."""
    rows = {
        "performance": measures.performance,
        "strict performance": measures.strict_performance,
        "power": measures.power,
        "power in": measures.power_in,
        "efficiency": measures.efficiency,
        "  energy efficiency": measures.energy_efficiency,
        "  number efficiency": measures.number_efficiency,
        "relative action rate": measures.relative_action_rate,
        "actions": _count(measures.actions, measures.actions_stderr),
        "recharges": _count(measures.recharges, measures.recharges_stderr),
    }
    print_table([(name, str(value)) for name, value in rows.items()])


def _count(count: int, stderr: float) -> str:
    return f"{count} ± {stderr:.0f}" if stderr > 0 else str(count)
