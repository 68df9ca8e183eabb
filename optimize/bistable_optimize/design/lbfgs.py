"""L-BFGS. JAXopt is no longer developed, so no other module knows of it.

JAXopt chooses the directions and keeps the curvature history. Its line searches are not used: they
are slow unless the function can be compiled, and a search of the landscape cannot.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from hoomd_bistable.model.quadrature import Array

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
    from jaxopt import LBFGS

_SUFFICIENT_DECREASE = 1e-4
_BACKTRACKS = 8


def lbfgs_steps(
    function: Callable[[Array], tuple[float, Array]], point: Array, longest_step: float
) -> Iterator[Array]:
    """Yield ever lower points of ``function``, until no step goes down. Call it in float64.

    ``function`` gives a value and a gradient. It may be infinite, except at the first point.
    """
    value, gradient = function(point)
    state = _fresh_state(point, gradient)
    while gradient.any():
        direction = np.asarray(_advance(point, state, 1.0, gradient)[0]) - point
        if not (slope := gradient @ direction) < 0:
            return
        length = float(min(1, longest_step / np.linalg.norm(direction)))
        for _ in range(_BACKTRACKS):
            new_point = point + length * direction
            new_value, new_gradient = function(new_point)
            if new_value < value + _SUFFICIENT_DECREASE * length * slope:
                break
            # The lowest point of the parabola through what is known, within limits.
            excess = new_value - value - length * slope
            length *= float(np.clip(-length * slope / (2 * excess), 0.2, 0.5))
        else:
            return
        if (new_gradient - gradient) @ direction > 0:
            _, state = _advance(point, state, length, new_gradient)
        else:
            # Negative curvature would spoil the history, so this step is left out of it.
            state = state._replace(grad=jax.device_put(new_gradient))
        point, value, gradient = new_point, new_value, new_gradient
        yield point


def _solver(length: Any) -> LBFGS:
    """A solver that takes a step of this length, and is told the gradient where it lands."""
    return LBFGS(lambda x, gradient: x @ gradient, stepsize=lambda _: length, history_size=20)


@jax.jit
def _fresh_state(point: Array, gradient: Array) -> Any:
    return _solver(1.0).init_state(point, gradient)


@jax.jit
def _advance(point: Array, state: Any, length: float, gradient: Array) -> Any:
    return _solver(length).update(point, state, gradient)
