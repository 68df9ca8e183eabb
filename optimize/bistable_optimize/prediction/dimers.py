"""One dimer by itself: its wells, and how fast it crosses its barrier."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bistable_optimize.parameters import TracedProfile
from hoomd_bistable.model import formulas

#: The mean of the diffusion coefficients of a Machine end and a Source end.
END_DIFFUSION = formulas.KT / formulas.GAMMA

_POINTS = 1000


class Medium(NamedTuple):
    """The conditions and the time step, in the model's units.

    Attributes:
        machine: The mobility of a Machine end, over the mean of both kinds of end.
        source: That of a Source end.
        box: The side of the periodic cube.
        dt: The time step.
    """

    machine: Any
    source: Any
    box: Any
    dt: Any


class Extrema(NamedTuple):
    """The closed minimum, the barrier's top and the open minimum of a dimer."""

    lengths: Array
    energies: Array

    @property
    def capacity(self) -> Array:
        """The energy that the higher well holds above the lower."""
        return jnp.abs(self.energies[2] - self.energies[0])

    @property
    def barrier(self) -> Array:
        """The height of the barrier above the closed well."""
        return self.energies[1] - self.energies[0]


class Kinetics(NamedTuple):
    """The rates of passage between closed_at and open_at, and the odds of being open."""

    opening: Array
    closing: Array
    odds: Array

    @property
    def open_probability(self) -> Array:
        """The probability of a length beyond the barrier."""
        return self.odds / (1 + self.odds)


def stepped_energy(energy: Array, laplacian: Array, dt: Array) -> Array:
    """The pair energy that Euler-Maruyama steps of ``dt`` feel, to first order.

    The steps sample U + D dt (∇²U/2 − |∇U|²/4), where D is that of the pair's separation. Within a
    well the averages of ∇²U and |∇U|² are equal, which leaves U + D dt ∇²U/4.
    """
    return energy + 2 * END_DIFFUSION * dt / 4 * laplacian


def free_energy(dimer: TracedProfile, r: Array, mobility: Array, dt: Array) -> Array:
    """E(r) − 2 ln r, as steps of ``dt`` feel it. ``mobility`` is as in `Medium`."""
    laplacian = dimer.curvature(r) - 2 * dimer.force(r) / r
    return stepped_energy(dimer.energy(r), laplacian, mobility * dt) - 2 * jnp.log(r)


def extent(dimer: TracedProfile) -> tuple[Array, Array]:
    """The dimer's extent, kept clear of zero, where its free energy has no value."""
    shortest, longest = dimer.extent
    return jnp.maximum(shortest, dimer.closed_at / 20), longest


def extrema(dimer: TracedProfile) -> Extrema:
    """The stationary points, which mean nothing unless the dimer has two wells."""
    r = jax.lax.stop_gradient(jnp.linspace(*extent(dimer), _POINTS))
    crossings = jnp.diff(dimer.force(r) > 0)
    guesses = r[jnp.flatnonzero(crossings, size=3, fill_value=_POINTS // 2)]

    def newton(r: Array) -> Array:
        return r + dimer.force(r) / dimer.curvature(r)

    # At a root, the last step alone has the root's derivative.
    lengths = newton(jax.lax.stop_gradient(newton(newton(guesses))))
    return Extrema(lengths, dimer.energy(lengths))


def kinetics(dimer: TracedProfile, r_barrier: Array, mobility: Array, dt: Array) -> Kinetics:
    """The dimer's two-state kinetics, from the double integral for a mean first-passage time."""
    r = jnp.linspace(*extent(dimer), _POINTS)
    step = r[1] - r[0]
    energy = free_energy(dimer, r, mobility, dt)
    weight = jnp.exp(energy.min() - energy)
    between = (r > dimer.closed_at) & (r < dimer.open_at)
    resistance = step**2 / (2 * END_DIFFUSION * jnp.where(between, weight, jnp.inf))
    below = jnp.cumsum(weight) - weight / 2
    above = jax.lax.cumsum(weight, reverse=True) - weight / 2
    return Kinetics(
        opening=mobility / (resistance @ below),
        closing=mobility / (resistance @ above),
        odds=weight @ (r > r_barrier) / (weight @ (r <= r_barrier)),
    )
