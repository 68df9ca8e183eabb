"""The Machine without a Source, by quadrature: what the measures are compared with."""

from dataclasses import dataclass
from functools import lru_cache

from hoomd_bistable.model.conditions import PAPER, LocalConditions
from hoomd_bistable.model.profile import Profile


@dataclass(frozen=True)
class Baseline:
    """The equilibrium of a Machine alone.

    Attributes:
        usable_probability: The probability of a length beyond the barrier.
        charging_time: The mean time from closed_at to open_at, 1/k_uc.
        discharging_time: The mean time from open_at to closed_at, 1/k_cu.
    """

    usable_probability: float
    charging_time: float
    discharging_time: float

    @property
    def action_rate(self) -> float:
        """Actions per unit time."""
        return 1 / (self.charging_time + self.discharging_time)

    @property
    def relaxation_time(self) -> float:
        """The time over which the Machine forgets its start, 1/(k_uc + k_cu)."""
        rate = 1 / self.charging_time + 1 / self.discharging_time
        return 1 / rate if rate else float("inf")


def machine_alone(
    machine: Profile, conditions: LocalConditions = PAPER, dimensions: int = 3
) -> Baseline:
    """The baseline of ``machine``."""
    return _baseline(machine, conditions.kT, conditions.frictions[0], dimensions)


@lru_cache(maxsize=256)
def _baseline(machine: Profile, kT: float, gamma: float, dimensions: int) -> Baseline:
    return Baseline(
        usable_probability=machine.open_probability(kT, dimensions),
        charging_time=machine.passage_time(
            machine.closed_at, machine.open_at, kT, gamma, dimensions
        ),
        discharging_time=machine.passage_time(
            machine.open_at, machine.closed_at, kT, gamma, dimensions
        ),
    )
