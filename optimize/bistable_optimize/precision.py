"""Double precision for the length of a call, whatever JAX's global setting is."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from hoomd_bistable.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")


def is_traced(tree: Any) -> bool:
    """Whether a transformation such as `jax.grad` is following any leaf of ``tree``."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run ``function`` in float64.

    JAX arrays come back as NumPy's, because JAX would round them at their next use.
    """

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        # A transformation rounds its inputs before this call and transposes after it.
        if not jax.config.read("jax_enable_x64") and is_traced((args, kwargs)):
            raise InputError(
                f"{function.__name__} needs float64, and JAX is tracing it in float32. "
                "Call the transformed function inside 'with jax.enable_x64():'."
            )
        with jax.enable_x64(True):
            return jax.tree.map(_to_numpy, function(*args, **kwargs))

    return wrapper


def _to_numpy(leaf: Any) -> Any:
    return np.array(leaf)[()] if isinstance(leaf, jax.Array) and not is_traced(leaf) else leaf
