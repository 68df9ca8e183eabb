"""Forces as quadratics in pieces of equal width, which is how the kernel reads them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Binding
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.quadrature import Array

# A table has the fewest of these pieces that meet the tolerance, so that it stays in the cache.
_PIECES = [2**power for power in range(7, 17)]
# The error allowed in the energy [kT]. Far up a wall, it is a share of the rise along a piece.
_TOLERANCE = 1e-4
# The bond's table ends at this many ranges 1/alpha, where 1e-10 of the force is left.
_REACH = 24


@dataclass(frozen=True, eq=False)
class ForceTable:
    """A force from the length ``start`` to ``end``.

    A fraction t along a piece, it is c0 + c1 t + c2 t², from the piece's row (c0, c1, c2, 0). One
    more row holds the force at ``end``.
    """

    start: float
    end: float
    rows: NDArray[np.float32]


@lru_cache(maxsize=256)
def dimer_table(profile: Profile, start: float, end: float, kT: float) -> ForceTable:
    """The force of a dimer."""
    return _fitted(lambda points: profile.table(start, end, points), kT)


@lru_cache(maxsize=256)
def bond_table(binding: Binding, kT: float) -> ForceTable:
    """The force of a bond that has not decayed."""

    def sample(points: int) -> tuple[Array, Array, Array]:
        r = np.linspace(0, _REACH / binding.alpha, points)
        return r, formulas.binding_energy(binding, r, np), formulas.binding_force(binding, r, np)

    return _fitted(sample, kT)


def _fitted(sample: Callable[[int], tuple[Array, Array, Array]], kT: float) -> ForceTable:
    """Each piece meets the force and the energy at both its ends, so errors cannot add up."""
    for pieces in _PIECES:
        r, energy, force = sample(2 * pieces + 1)
        width, rise = (r[-1] - r[0]) / pieces, np.diff(energy[::2])
        before, after, mean = force[:-2:2], force[2::2], -rise / width
        middle = energy[:-2:2] + rise / 2 + width * (after - before) / 8
        if (abs(middle - energy[1::2]) <= _TOLERANCE * np.maximum(kT, abs(rise))).all():
            rows = np.zeros((pieces + 1, 4), np.float32)
            rows[:, 0] = force[::2]
            rows[:-1, 1] = 6 * mean - 4 * before - 2 * after
            rows[:-1, 2] = 3 * (before + after) - 6 * mean
            return ForceTable(r[0], r[-1], rows)
    raise InputError(
        f"an energy has finer detail than the opencl engine's table of {_PIECES[-1]} pieces can "
        "hold. Smooth it, or leave engine out."
    )
