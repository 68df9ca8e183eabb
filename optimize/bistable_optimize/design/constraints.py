"""The paper's nine constraints. Each is a margin, which is zero or more where it is met."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bistable_optimize.parameters import Parameters


class Energies(NamedTuple):
    """Each dimer's barrier to opening and its capacity, from its true stationary points."""

    machine_barrier: Any
    machine_capacity: Any
    source_barrier: Any
    source_capacity: Any


Constraint = Callable[[Parameters, Energies], Any]

CONSTRAINTS: dict[str, Constraint] = {
    "machine_barrier": lambda _, e: e.machine_barrier - 10,
    "source_barrier": lambda _, e: e.source_barrier - 10,
    "machine_reverse_barrier": lambda _, e: e.machine_barrier - e.machine_capacity - 8,
    "source_reverse_barrier": lambda _, e: e.source_barrier + e.source_capacity - 8,
    "machine_capacity": lambda _, e: e.machine_capacity - 5,
    "source_capacity": lambda _, e: 30 - e.source_capacity,
    "source_closed_length": lambda p, _: p.source.closed_at - 0.5,
    "open_offset_max": lambda p, _: 2 - (p.source.open_at - p.machine.open_at),
    "open_offset_min": lambda p, _: p.source.open_at - p.machine.open_at - 0.3,
}
