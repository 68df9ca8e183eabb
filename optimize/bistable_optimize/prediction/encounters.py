"""How diffusion brings the dimers together and takes them apart.

Steady diffusion is a network of resistances. The one between the bound state and the rest of the
box is the time integral of the density with which ends that touched touch again (the closure of
Wilemski and Fixman), so it counts all rebinding, at the same end or the other.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bistable_optimize.prediction.dimers import END_DIFFUSION, Medium

# Each centre diffuses half as fast as an end, so their separation diffuses as the mean end does.
_CONDUCTIVITY = 4 * np.pi * END_DIFFUSION
# Over short distances an end moves freely across its dimer, and half as fast along it.
_SITE_CONDUCTIVITY = 2 * 5 / 6 * _CONDUCTIVITY
# A sink's periodic images lower its resistance by this constant of the cubic lattice, over L.
_IMAGES = 2.837297

_LOG_STEP = 0.5
_TIMES = np.exp(np.arange(-20, 20, _LOG_STEP))


class Encounters(NamedTuple):
    """Diffusion-limited rate constants [volume/time] and probabilities.

    Attributes:
        association: Between the bound state and the well-mixed box, in either direction.
        escape: From the bound state to the distance at which a spent Source recharges.
        return_probability: That a Source recharged there binds before it mixes into the box.
        capture_probability: That a free Source binds between discharging and being recharged.
    """

    association: Array
    escape: Array
    return_probability: Array
    capture_probability: Array


def encounters(
    m: Array, s: Array, capture_radius: Array, r_recharge: Array, medium: Medium
) -> Encounters:
    """The encounters of dimers of lengths ``m`` and ``s``, which broadcast."""
    unbounded = _resistance(m[..., None], s[..., None], capture_radius, medium)
    total = unbounded - _images(1 / (_CONDUCTIVITY * unbounded), medium.box)
    outside = 1 / (_CONDUCTIVITY * r_recharge)
    # That holds far from the dimers. Nearer in, nothing is quicker than two pairs of ends that
    # part side by side, each as fast as ends can.
    quickest = (1 / capture_radius - 1 / r_recharge) / (2 * _SITE_CONDUCTIVITY)
    inside = jnp.maximum(unbounded - outside, quickest)
    return Encounters(
        association=1 / total,
        escape=1 / inside,
        return_probability=jnp.clip((outside - _images(r_recharge, medium.box)) / total, 0, 1),
        capture_probability=r_recharge**2 / (6 * END_DIFFUSION * inside * medium.box**3),
    )


def _images(radius: Array, box: Array) -> Array:
    """The resistance that the periodic box takes from a spherical sink (Hasimoto)."""
    return (_IMAGES / box - 4 * jnp.pi / 3 * radius**2 / box**3) / _CONDUCTIVITY


def _resistance(m: Array, s: Array, radius: Array, medium: Medium) -> Array:
    """From two absorbing pairs of ends to infinity, with Gaussian displacements."""
    dimers = ((m, medium.machine), (s, medium.source))
    turns = [(r, 4 * END_DIFFUSION * mobility * _TIMES / r**2) for r, mobility in dimers]
    memory = sum(r**2 * jnp.exp(-turn) for r, turn in turns)
    lost = sum(-(r**2) * jnp.expm1(-turn) for r, turn in turns)

    def integral(turned: ArrayLike) -> Array:
        variance = 2 * END_DIFFUSION * _TIMES + turned / 6
        touching = -jnp.expm1(-2 * radius**2 / variance) / jnp.sqrt(2 * jnp.pi * variance)
        return _LOG_STEP * touching @ _TIMES / (4 * jnp.pi * radius**2)

    # The same pair of ends again, and the other pair.
    return (integral(lost) + integral(lost + 2 * memory)) / 2
