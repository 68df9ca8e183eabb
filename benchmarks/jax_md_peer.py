"""The paper's system in JAX-MD, the paper's own tool, as the peer of benchmarks/engine.py.

It is compiled, in float32 and vectorised over replicas, and it does less than the built-in engine:
constant binding, no recharging and no tallies.
"""

import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax_md import simulate, space

from hoomd_bistable import Design
from hoomd_bistable.model import formulas

_STEPS_PER_CALL = 200_000


def make_stepper(design: Design, replicas: int, generator: str) -> Callable[[], float]:
    """Compile a run. Each call of the result continues it, and returns pair-steps per second."""
    displacement, shift = space.periodic(formulas.BOX)

    def energy(ends: jax.Array, **_: object) -> jax.Array:
        def distance(i: int, j: int) -> jax.Array:
            return space.distance(displacement(ends[i], ends[j]))

        return (
            design.machine.energy(distance(0, 1), jnp)
            + design.source.energy(distance(2, 3), jnp)
            + formulas.binding_energy(design.binding, distance(0, 2), jnp)
            + formulas.binding_energy(design.binding, distance(1, 3), jnp)
        )

    start, step = simulate.brownian(energy, shift, formulas.DT, formulas.KT, formulas.GAMMA)
    ends = jnp.array(
        [
            [1, 1, 1],
            [1 + design.machine.r_closed, 1, 1],
            [5, 5, 5],
            [5 + design.source.r_closed, 5, 5],
        ],
        dtype=jnp.float32,
    )
    keys = jax.random.split(jax.random.key(0, impl=generator), replicas)
    steps = max(_STEPS_PER_CALL // replicas, 20)
    run = jax.jit(jax.vmap(lambda state: jax.lax.fori_loop(0, steps, lambda _, s: step(s), state)))
    state = jax.block_until_ready(run(jax.vmap(lambda key: start(key, ends))(keys)))

    def advance() -> float:
        nonlocal state
        began = time.perf_counter()
        state = jax.block_until_ready(run(state))
        elapsed = time.perf_counter() - began
        assert state.position.dtype == jnp.float32
        assert jnp.isfinite(state.position).all()
        return replicas * steps / elapsed

    return advance
