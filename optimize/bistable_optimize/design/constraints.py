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


class Lengths(NamedTuple):
    """The Source's closed_at, and how far its open_at lies beyond the Machine's."""

    source_closed: Any
    open_offset: Any


#: A user's constraint, whose arguments are in the design's units.
Constraint = Callable[[Parameters, Energies], Any]

#: The paper's, whose arguments are in σ and kT.
CONSTRAINTS: dict[str, Callable[[Lengths, Energies], Any]] = {
    "machine_barrier": lambda _, e: e.machine_barrier - 10,
    "source_barrier": lambda _, e: e.source_barrier - 10,
    "machine_reverse_barrier": lambda _, e: e.machine_barrier - e.machine_capacity - 8,
    "source_reverse_barrier": lambda _, e: e.source_barrier + e.source_capacity - 8,
    "machine_capacity": lambda _, e: e.machine_capacity - 5,
    "source_capacity": lambda _, e: 30 - e.source_capacity,
    "source_closed_length": lambda r, _: r.source_closed - 0.5,
    "open_offset_max": lambda r, _: 2 - r.open_offset,
    "open_offset_min": lambda r, _: r.open_offset - 0.3,
}
