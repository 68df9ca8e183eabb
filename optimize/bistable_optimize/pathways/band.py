"""The doubly nudged elastic band (Trygubenko and Wales, J. Chem. Phys. 120, 2082, 2004)."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

_MAX_STEPS = 1000

# The band need only bring an image near each saddle: eigenvector following does the rest.
_TOLERANCE = 1e-4


@partial(jax.jit, static_argnames="images")
def relax_band(energy: Partial, start: Array, end: Array, images: int) -> tuple[Array, Array]:
    """Relax a straight band between two minima by FIRE. Returns its images and their energies."""
    band = jnp.linspace(start, end, images)
    spacing = jnp.linalg.norm(end - start) / (images - 1)
    # The stiffest curvature on the band sets the springs and the time step, in any units.
    stiffness = jnp.sqrt(jnp.sum(jax.vmap(jax.hessian(energy))(band) ** 2, axis=(1, 2)).max())
    longest_dt = 1 / jnp.sqrt(stiffness)

    def advance(state: tuple) -> tuple:
        count, band, velocity, dt, _ = state
        force = _nudged_force(energy, band, 0.05 * stiffness)
        downhill = jnp.vdot(force, velocity) >= 0
        steered = 0.9 * velocity + 0.1 * jnp.linalg.norm(velocity) * _unit(force, axis=None)
        dt = jnp.where(downhill, jnp.minimum(1.1 * dt, longest_dt), dt / 2)
        velocity = jnp.where(downhill, steered, 0) + dt * force
        # No image moves far enough to overtake its neighbour.
        velocity /= jnp.maximum(1, dt * jnp.abs(velocity).max() / (spacing / 4))
        strained = jnp.abs(force).max() > _TOLERANCE * stiffness * spacing
        return count + 1, band.at[1:-1].add(dt * velocity), velocity, dt, strained

    _, band, *_ = jax.lax.while_loop(
        lambda state: (state[0] < _MAX_STEPS) & state[-1],
        advance,
        (0, band, jnp.zeros_like(band[1:-1]), longest_dt / 4, True),
    )
    return band, jax.vmap(energy)(band)


def _nudged_force(energy: Partial, band: Array, spring: Array) -> Array:
    """The force on each inner image."""
    energies, gradients = jax.vmap(jax.value_and_grad(energy))(band)
    ahead, behind = band[2:] - band[1:-1], band[1:-1] - band[:-2]
    tangent = _tangent(energies, ahead, behind)

    true_across = _without(-gradients[1:-1], tangent)
    spring_along = spring * (_length(ahead) - _length(behind)) * tangent
    spring_across = _without(spring * (ahead - behind), tangent)
    # The second nudge keeps the part of the spring that cannot fight the true force. It vanishes
    # in two dimensions, and is faded out so that the band can settle (Sheppard et al., 2008).
    fade = 2 / jnp.pi * jnp.arctan2(_length(true_across) ** 2, _length(spring_across) ** 2)
    return true_across + spring_along + fade * _without(spring_across, _unit(true_across))


def _tangent(energies: Array, ahead: Array, behind: Array) -> Array:
    """Towards the higher neighbour, and a blend at an extremum (Henkelman and Jónsson, 2000)."""
    rises = jnp.diff(energies)[:, None]
    after, before = rises[1:], rises[:-1]
    larger = jnp.maximum(jnp.abs(after), jnp.abs(before))
    smaller = jnp.where(after * before > 0, 0, jnp.minimum(jnp.abs(after), jnp.abs(before)))
    return _unit(
        jnp.where(
            after + before > 0, larger * ahead + smaller * behind, smaller * ahead + larger * behind
        )
    )


def _length(vectors: Array, axis: int | None = -1) -> Array:
    return jnp.linalg.norm(vectors, axis=axis, keepdims=True)


def _unit(vectors: Array, axis: int | None = -1) -> Array:
    return vectors / jnp.maximum(_length(vectors, axis), 1e-100)


def _without(vectors: Array, direction: Array) -> Array:
    return vectors - jnp.sum(vectors * direction, axis=-1, keepdims=True) * direction
