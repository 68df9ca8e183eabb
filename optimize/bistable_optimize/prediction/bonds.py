"""The statistical weight of the two bonds, with the dimers' relative position integrated out.

Let w be the length of the difference between the two dimers' vectors. The bond vectors differ by
that same vector, so with the Mayer function f = exp(−U) − 1 a complex has the weight::

    G(w) = 2 ∫ f d³r + (f ∗ f)(w)

The first term is either bond alone, and the convolution is both. This is exact, entropy included.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bistable_optimize.parameters import BindingParameters
from bistable_optimize.prediction.dimers import stepped_energy
from hoomd_bistable.model import formulas
from hoomd_bistable.model.rules import Rules

# The tables are uniform in u = α r, and reach to where a bond has 1e-5 of its depth.
_CELLS = 384
_WIDTH = 12 / _CELLS
_CENTRES = (np.arange(_CELLS) + 0.5) * _WIDTH

_TINY = 1e-30


class Bonds(NamedTuple):
    """Tables of the bonds' weight.

    Attributes:
        alpha: The inverse range.
        single: The weight of either bond alone, 2 ∫ f d³r.
        loose: The part of ``single`` in which the bond pulls, but its ends do not count as bound.
        capture_radius: The radius of the absorbing sphere that catches ends as fast as a bond.
        log_double: ln (f ∗ f).
        log_double_tail: ln ∫ (f ∗ f) w dw, from w outwards.
        log_tied_tail: The same for the weight of having both ends bound.
    """

    alpha: Array
    single: Array
    loose: Array
    capture_radius: Array
    log_double: Array
    log_double_tail: Array
    log_tied_tail: Array

    def weight(self, w: Array) -> Array:
        """G(w)."""
        return self.single + self._read(self.log_double, w)

    def weight_between(self, near: Array, far: Array) -> Array:
        """∫ G w dw from ``near`` to ``far``."""
        double = self._read(self.log_double_tail, near) - self._read(self.log_double_tail, far)
        return self.single * (far**2 - near**2) / 2 + double

    def tied_between(self, near: Array, far: Array) -> Array:
        """The part of `weight_between` in which both ends count as bound."""
        return self._read(self.log_tied_tail, near) - self._read(self.log_tied_tail, far)

    def _read(self, log_table: Array, w: Array) -> Array:
        return jnp.exp(interpolate(log_table, self.alpha * w / _WIDTH))


def interpolate(table: Array, place: Array) -> Array:
    """``table`` at fractional indices, which is much quicker than the search of `jnp.interp`."""
    place = jnp.minimum(place, len(table) - 1)
    cell = jnp.minimum(place.astype(int), len(table) - 2)
    return table[cell] + (place - cell) * jnp.diff(table)[cell]


def tabulate(binding: BindingParameters, dt: Array, rules: Rules) -> Bonds:
    """The tables of ``binding``, as steps of ``dt`` feel it."""
    alpha, x = binding.alpha, np.exp(-_CENTRES)
    r, step = _CENTRES / alpha, _WIDTH / alpha
    laplacian = 2 * binding.epsilon * alpha**2 * x * (2 * x - 1 + 2 * (1 - x) / _CENTRES)
    energy = stepped_energy(formulas.binding_energy(binding, r, jnp), laplacian, dt)
    mayer = jnp.expm1(-energy)
    double = _self_convolution(mayer, r, step)
    bound = rules.bound > _CENTRES
    tied = _self_convolution((mayer + 1) * bound, r, step)
    w = r - step / 2
    # Debye's 1/a = ∫ exp(U) dr/r², from the steepest point of the bond outwards.
    inverse_radius = step * (jnp.exp(energy) / r**2) @ (x < 0.5) + 1 / (_CELLS * step)
    return Bonds(
        alpha=alpha,
        single=8 * jnp.pi * step * mayer @ r**2,
        loose=8 * jnp.pi * step * (mayer * ~bound) @ r**2,
        capture_radius=1 / inverse_radius,
        log_double=_log(double),
        log_double_tail=_log(_tail(double * w, step)),
        log_tied_tail=_log(_tail(tied * w, step)),
    )


def _self_convolution(f: Array, r: Array, step: Array) -> Array:
    """(f ∗ f)(w) at each cell's inner edge.

    It is (2π/w) ∫ r f(r) ∫ x f(x) dx dr, with x from |r − w| to r + w.
    """
    tail = jnp.pad(_tail(r * f, step), (0, _CELLS))
    edge, cell = np.ogrid[1:_CELLS, :_CELLS]
    nearest = np.where(cell >= edge, cell - edge, edge - cell - 1)
    apart = 2 * jnp.pi * (tail[nearest] - tail[cell + edge]) @ (r * f) / edge[:, 0]
    return jnp.append(4 * jnp.pi * step * f**2 @ r**2, apart)


def _tail(values: Array, step: Array) -> Array:
    """The integral from each point outwards, by the trapezoid rule."""
    return step * (jax.lax.cumsum(values, reverse=True) - values / 2)


def _log(values: Array) -> Array:
    return jnp.log(jnp.maximum(values, _TINY))
