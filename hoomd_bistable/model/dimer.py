"""One bistable dimer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from hoomd_bistable import _checks
from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas, quadrature
from hoomd_bistable.model.quadrature import Array

#: The parameters, each with the range outside which it is taken for a typing error.
DIMER_LIMITS = {
    "r_closed": (1e-3, 100.0),
    "r_open": (1e-3, 100.0),
    "epsilon_closed": (1e-3, 1e4),
    "epsilon_open": (1e-3, 1e4),
    "alpha_closed": (1e-3, 1e3),
    "alpha_open": (1e-3, 1e3),
    "slope": (-1e4, 1e4),
}

# Lengths this many kT above the nearest well add less than rounding to any integral.
_NEGLIGIBLE = 50.0


@dataclass(frozen=True)
class Dimer:
    """A dimer with a closed (short) and an open (long) well.

    At length r its energy is::

        E(r) = epsilon_closed (x² − 2x) + epsilon_open (y² − 2y) + slope · r
        x = exp(−alpha_closed (r − r_closed))      y = exp(−alpha_open (r_open − r))

    Args:
        r_closed: Centre of the closed Morse term [length].
        r_open: Centre of the open Morse term [length].
        epsilon_closed: Depth of the closed term [energy].
        epsilon_open: Depth of the open term [energy].
        alpha_closed: Inverse range of the closed term [1/length].
        alpha_open: Inverse range of the open term [1/length].
        slope: Tilt of the whole profile [energy/length].

    Raises:
        InputError: A parameter is out of range, or the energy lacks two wells.
    """

    r_closed: float
    r_open: float
    epsilon_closed: float
    epsilon_open: float
    alpha_closed: float
    alpha_open: float
    slope: float

    def __post_init__(self) -> None:
        for name, (low, high) in DIMER_LIMITS.items():
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))
        if self.r_open <= self.r_closed:
            raise InputError(
                f"r_open is {self.r_open:g}; it must be greater than r_closed ({self.r_closed:g})."
            )
        if len(self._stationary) != 3:
            raise InputError(
                "energy has one well, not two. Move r_closed and r_open apart, raise "
                "alpha_closed or alpha_open, or bring slope nearer to zero."
            )

    def energy(self, r: ArrayLike) -> Array:
        """The energy E at length ``r``."""
        return formulas.dimer_energy(self, np.asarray(r, dtype=float))

    def force(self, r: ArrayLike) -> Array:
        """The force −dE/dr at length ``r``, positive when it lengthens the dimer."""
        return formulas.dimer_force(self, np.asarray(r, dtype=float))

    @property
    def wells(self) -> tuple[float, float]:
        """The lengths of the true closed and open minima, which differ from r_closed and r_open."""
        return self._stationary[0], self._stationary[2]

    @property
    def r_barrier(self) -> float:
        """The length at the top of the barrier."""
        return self._stationary[1]

    @property
    def barrier(self) -> float:
        """The height of the barrier above the closed well."""
        return float(self.energy(self.r_barrier) - self.energy(self.wells[0]))

    @property
    def reverse_barrier(self) -> float:
        """The height of the barrier above the open well."""
        return float(self.energy(self.r_barrier) - self.energy(self.wells[1]))

    @property
    def capacity(self) -> float:
        """The energy ΔE that the higher (charged) well holds above the lower."""
        return abs(self.barrier - self.reverse_barrier)

    def extent(self, energy: float) -> tuple[float, float]:
        """The shortest and longest length within ``energy`` of the nearest well."""
        energy = _checks.number("energy", energy, 1e-6, 1e9)
        return (
            self._climb(self.wells[0], -1 / self.alpha_closed, energy),
            self._climb(self.wells[1], 1 / self.alpha_open, energy),
        )

    def distribution(self, r: ArrayLike, kT: float = formulas.KT) -> Array:
        """The equilibrium probability density of the length, ∝ r² exp(−E/kT)."""
        return quadrature.density(self.energy, np.asarray(r, dtype=float), *self._support(kT), kT)

    def open_probability(self, kT: float = formulas.KT, dimensions: int = 3) -> float:
        """The equilibrium probability of a length beyond the barrier."""
        low, high = self._support(kT)
        energy = quadrature.in_dimensions(self.energy, dimensions, kT)
        closed = quadrature.log_partition(energy, low, self.r_barrier, kT)
        opened = quadrature.log_partition(energy, self.r_barrier, high, kT)
        return float(np.exp(opened - np.logaddexp(closed, opened)))

    def passage_time(
        self,
        start: float,
        end: float,
        kT: float = formulas.KT,
        gamma: float = formulas.GAMMA,
        dimensions: int = 3,
    ) -> float:
        """The mean time that the dimer alone takes to first get from one length to another.

        Args:
            start: The first length.
            end: The length to reach.
            kT: Thermal energy.
            gamma: Friction coefficient of each end.
            dimensions: 3, or 2 for a dimer in a plane.
        """
        start = _checks.number("start", start, 1e-6, 1e3)
        end = _checks.number("end", end, 1e-6, 1e3)
        gamma = _checks.number("gamma", gamma, 1e-9, 1e9)
        low, high = self._support(kT)
        wall = min(low, start) if end > start else max(high, start)
        energy = quadrature.in_dimensions(self.energy, dimensions, kT)
        return quadrature.passage_time(energy, wall, start, end, kT, gamma)

    def _support(self, kT: float) -> tuple[float, float]:
        return self.extent(_NEGLIGIBLE * _checks.number("kT", kT, 1e-6, 1e6))

    def _climb(self, well: float, stride: float, energy: float) -> float:
        """Walk up the outer wall of a well until it is ``energy`` high, or the length is zero."""
        level = self.energy(well) + energy
        edge = well
        while self.energy(edge) < level:
            if edge == 0:
                return 0.0
            edge = max(edge + stride, 0.0)
        return brentq(lambda r: self.energy(r) - level, well, edge)

    @cached_property
    def _stationary(self) -> tuple[float, ...]:
        """The zeros of the force. By Descartes' rule of signs there are at most three."""
        near = np.linspace(-8, 8, 400)
        around_closed = self.r_closed + near / self.alpha_closed
        around_open = self.r_open + near / self.alpha_open
        low, high = max(around_closed[0], 0), around_open[-1]
        between = np.linspace(self.r_closed, self.r_open, 1000)
        r = np.unique(np.clip(np.concatenate([around_closed, between, around_open]), low, high))
        crossings = np.flatnonzero(np.diff(self.force(r) > 0))
        return tuple(brentq(self.force, r[i], r[i + 1], xtol=1e-14) for i in crossings)
