"""E_min(m, s): the least energy of the four ends at given lengths m and s.

The dimers then lie on one line, with r1 + r2 = |m − s|. With u = α|m − s|, the two bonds share the
mismatch equally up to u = ln 4. Beyond that, one takes most of it.
"""

from typing import Any

import jax
import jax.numpy as jnp

from bistable_optimize.parameters import BindingParameters, Parameters, as_parameters
from bistable_optimize.precision import in_float64
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design_file import DesignLike


@in_float64
def minimum_energy(design: DesignLike | Parameters, m: Any, s: Any) -> Any:
    """E_min at Machine length ``m`` and Source length ``s``, which broadcast::

        E_M(m) + E_S(s) + 2ε (exp(−u) − 2 exp(−u/2))     for u = α|m − s| ≤ ln 4
        E_M(m) + E_S(s) − ε (1 + 2 exp(−u))              beyond

    Its gradient and Hessian under JAX are right everywhere, m = s included.
    """
    return _minimum_energy(as_parameters(design), jnp.asarray(m, float), jnp.asarray(s, float))


@in_float64
def bond_lengths(design: DesignLike | Parameters, m: Any, s: Any) -> tuple[Any, Any]:
    """The distances r1 ≥ r2 between the bound ends at which `minimum_energy` is attained."""
    binding = as_parameters(design).binding
    return _bond_lengths(binding, jnp.asarray(m, float), jnp.asarray(s, float))


def energy_at(parameters: Parameters, point: jax.Array) -> jax.Array:
    """E_min as a function of the vector (m, s)."""
    return _minimum_energy(parameters, point[0], point[1])


@jax.jit
def _minimum_energy(parameters: Parameters, m: jax.Array, s: jax.Array) -> jax.Array:
    bonds = formulas.minimum_binding_energy(parameters.binding, _mismatch(m, s), jnp)
    return parameters.machine.energy(m) + parameters.source.energy(s) + bonds


@jax.jit
def _bond_lengths(
    binding: BindingParameters, m: jax.Array, s: jax.Array
) -> tuple[jax.Array, jax.Array]:
    mismatch = _mismatch(m, s)
    q = jnp.exp(-binding.alpha * mismatch)
    lopsided = 4 * q < 1
    # Masking the input keeps the root real, and so the unused branch's gradient finite.
    q = jnp.where(lopsided, q, 0)
    # The paper's χ, rationalised so that nothing cancels: 1/χ = 1 − 2q / (1 + √(1 − 4q)).
    log_chi = -jnp.log1p(-2 * q / (1 + jnp.sqrt(1 - 4 * q)))
    r2 = jnp.where(lopsided, log_chi / binding.alpha, mismatch / 2)
    return mismatch - r2, r2


def _mismatch(m: jax.Array, s: jax.Array) -> jax.Array:
    """|m − s|, with a slope of exactly one at m = s, which is what the Hessian needs there."""
    return jnp.where(m >= s, m - s, s - m)
