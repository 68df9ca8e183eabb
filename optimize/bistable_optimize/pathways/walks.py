"""Walks of a single point: to a stationary point, and down from a saddle.

An energy is a `jax.tree_util.Partial` of one vector. Its bound arguments are traced, so one
compilation serves every design.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

# A walk has arrived when Newton's step is this fraction of its longest stride.
_ARRIVED = 1e-9
# In strides.
_NEAR = 5
_MAX_FOLLOWING_STEPS = 200
_MAX_DESCENT_STEPS = 4000


class Stationary(NamedTuple):
    """Where eigenvector following ended. ``mode`` is the direction of least curvature."""

    point: Any
    energy: Any
    mode: Any
    found: Any


def _modes(energy: Partial, point: Array) -> tuple[Array, Array, Array]:
    """The Hessian's eigenvalues (rising) and eigenvectors, and the gradient along each."""
    hessian, gradient = jax.jacfwd(lambda x: (jax.grad(energy)(x),) * 2, has_aux=True)(point)
    curvatures, modes = _eigh(hessian)
    return curvatures, modes, gradient @ modes


def _eigh(matrix: Array) -> tuple[Array, Array]:
    """`jnp.linalg.eigh`, in closed form up to 2 × 2 so that a walk compiles to one kernel."""
    if len(matrix) == 1:
        return matrix[0], jnp.ones_like(matrix)
    if len(matrix) > 2:
        return jnp.linalg.eigh(matrix)
    (a, b), (_, d) = matrix
    mean, radius = (a + d) / 2, jnp.hypot((d - a) / 2, b)
    angle = jnp.arctan2(b, (d - a) / 2) / 2
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return jnp.array([mean - radius, mean + radius]), jnp.array([[cos, sin], [-sin, cos]])


@jax.jit
def follow_eigenvectors(energy: Partial, start: Array, index: int, stride: float) -> Stationary:
    """Walk up the ``index`` softest modes and down the others (Cerjan and Miller; Wales).

    The point counts as found only if it is stationary with exactly ``index`` negative modes.
    """
    uphill = jnp.arange(start.size) < index

    def advance(state: tuple) -> tuple:
        count, point, previous, radius, *_ = state
        curvatures, modes, slopes = _modes(energy, point)
        # Newton's step where the slope is small, and never longer than the radius.
        stiffness = (jnp.abs(curvatures) + jnp.hypot(curvatures, 2 * slopes / radius)) / 2
        step = modes @ (jnp.where(uphill, slopes, -slopes) / jnp.maximum(stiffness, 1e-300))
        # Shrinking after a reversal breaks the cycles that a jump in curvature can cause.
        radius = jnp.where(step @ previous < 0, radius / 2, jnp.minimum(1.2 * radius, stride))
        arrived = jnp.all(jnp.abs(slopes) <= _ARRIVED * stride * jnp.abs(curvatures))
        right_index = jnp.all(jnp.where(uphill, curvatures < 0, curvatures > 0))
        return count + 1, point + step, step, radius, modes[:, 0], right_index, arrived

    zero = jnp.zeros_like(start)
    _, point, _, _, mode, right_index, arrived = jax.lax.while_loop(
        lambda state: (state[0] < _MAX_FOLLOWING_STEPS) & ~state[-1],
        advance,
        (0, start, zero, stride, zero, False, False),
    )
    return Stationary(point, energy(point), mode, arrived & right_index)


def track(energy: Partial, guess: Array, index: int | Array, stride: float) -> tuple[Array, Array]:
    """The stationary point near ``guess``, differentiable in the energy's bound arguments θ.

    The derivative is implicit: ∇E = 0 gives dx/dθ = −H⁻¹ ∂∇E/∂θ, however the walk got there. Also
    returns whether the point was found; one that is far from ``guess`` is taken for another.
    """
    walk = follow_eigenvectors(jax.lax.stop_gradient(energy), guess, index, stride)
    found = walk.found & (jnp.linalg.norm(walk.point - guess) < _NEAR * stride)
    point = jax.lax.custom_root(
        jax.grad(energy),
        jnp.where(found, walk.point, guess),
        solve=lambda _, root: root,
        tangent_solve=lambda linear, b: jnp.linalg.solve(jax.jacfwd(linear)(b), b),
    )
    return point, found


@jax.jit
def descend(energy: Partial, start: Array, stride: float) -> tuple[Array, Any]:
    """Follow the steepest descent. Returns a buffer of points and how many of them are filled.

    Each step solves dx/dt = −∇E exactly on the local quadratic (Page and McIver), so a narrow
    valley does not force short steps.
    """

    def advance(state: tuple) -> tuple:
        count, point, path, _ = state
        curvatures, modes, slopes = _modes(energy, point)
        time = stride / jnp.maximum(jnp.linalg.norm(slopes), 1e-100)
        # The floor limits the growth along a negative mode to a factor of e in a step.
        decay = jnp.maximum(curvatures * time, -1.0)
        decay = jnp.where(decay == 0, 1e-100, decay)
        step = modes @ (slopes * time * jnp.expm1(-decay) / decay)
        moving = jnp.linalg.norm(step) > 1e-4 * stride
        return count + 1, point + step, path.at[count].set(point), moving

    count, _, path, _ = jax.lax.while_loop(
        lambda state: (state[0] < _MAX_DESCENT_STEPS) & state[-1],
        advance,
        (0, start, jnp.zeros((_MAX_DESCENT_STEPS, start.size)), True),
    )
    return path, count
