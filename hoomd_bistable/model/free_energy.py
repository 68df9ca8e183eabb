"""The free energy that a dimer holds, from the populations of its two wells."""

from functools import lru_cache

from hoomd_bistable.model import quadrature
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.profile import Profile

# Lengths this many kT above the nearest well add less than rounding to its population.
_NEGLIGIBLE = 50.0


def free_capacities(design: Design, kT: float, dimensions: int = 3) -> tuple[float, float]:
    """ΔF_M and ΔF_S: kT ln(P_uncharged / P_charged) of the Machine alone, and of the Source alone.

    Unlike a capacity, either is negative if entropy makes the charged well the likelier one.
    """
    return _opening(design.machine, kT, dimensions), -_opening(design.source, kT, dimensions)


@lru_cache(maxsize=256)
def _opening(dimer: Profile, kT: float, dimensions: int) -> float:
    low, high = dimer.extent(_NEGLIGIBLE * kT)
    energy = quadrature.in_dimensions(dimer.energy, dimensions, kT)
    closed = quadrature.log_partition(energy, low, dimer.r_barrier, kT)
    return kT * (closed - quadrature.log_partition(energy, dimer.r_barrier, high, kT))
