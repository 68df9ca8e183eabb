"""The paper's loss: T_coupled / T_Machine, plus the square of each constraint's shortfall."""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from bistable_optimize.design.constraints import CONSTRAINTS, Constraint, Energies, Lengths
from bistable_optimize.design.route import Route, find_route
from bistable_optimize.landscapes.energy import energy_at
from bistable_optimize.parameters import Parameters, TracedProfile, as_parameters
from bistable_optimize.pathways.walks import track
from bistable_optimize.precision import in_float64, is_traced
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design_file import DesignLike


@in_float64
def loss(
    design: DesignLike | Parameters, route: Route | None = None, *, penalties: bool = True
) -> Any:
    """The paper's loss, which JAX can differentiate with respect to `Parameters`.

    Args:
        design: The design.
        route: What `find_route` gave for this design or one near it. The landscape is searched if
            there is none, which `jax.grad` allows but `jax.jit` and `jax.vmap` do not. It also
            holds kT.
        penalties: Whether to add the constraints' penalties to T_coupled / T_Machine.

    Returns:
        The loss, or infinity if a point of ``route`` has vanished from the landscape.
    """
    whole = design if isinstance(design, Parameters) else Parameters.from_design(design)
    parameters = as_parameters(whole)
    if route is None:
        values = jax.lax.stop_gradient(whole)
        if is_traced(values):
            raise InputError("under jax.jit or jax.vmap, pass route=find_route(design) to loss.")
        route = find_route(values.to_design())
    # JAX compiles anew for Python's floats, whose type is weak.
    return _loss(jax.tree.map(lambda leaf: jnp.asarray(leaf, float), parameters), route, penalties)


@jax.jit
def _loss(parameters: Parameters, route: Route, penalties: bool) -> Array:
    log_ratio, energies, intact = loss_terms(parameters, route)
    margins = margins_of(parameters, energies, route)
    return jnp.where(intact, jnp.exp(log_ratio) + penalties * penalty(margins), jnp.inf)


def penalty(margins: Any) -> Any:
    """The sum of the squares of the margins that are negative, in NumPy or JAX."""
    return (margins.clip(max=0) ** 2).sum()


def margins_of(
    parameters: Parameters, energies: Energies, route: Route, extra: Iterable[Constraint] = ()
) -> Array:
    """The margin of each of the paper's constraints, then of each ``extra`` one."""
    machine, source = parameters.machine, parameters.source
    lengths = Lengths(
        source.closed_at / route.length, (source.open_at - machine.open_at) / route.length
    )
    heights = Energies(*(energy / route.kT for energy in energies))
    papers = [constraint(lengths, heights) for constraint in CONSTRAINTS.values()]
    return jnp.array([*papers, *(constraint(parameters, energies) for constraint in extra)], float)


def loss_terms(parameters: Parameters, route: Route) -> tuple[Array, Energies, Array]:
    """ln(T_coupled / T_Machine), the dimers' energies, and whether the route still exists.

    As in the paper, a rate is exp(−barrier/kT) with no prefactor, and T_Machine is its inverse.
    """
    log_time, route_intact = _log_coupled_time(parameters, route)
    (machine, source), dimers_intact = _both_levels(parameters, route)
    energies = Energies(
        machine_barrier=machine[1] - machine[0],
        machine_capacity=machine[2] - machine[0],
        source_barrier=source[1] - source[0],
        source_capacity=source[0] - source[2],
    )
    log_ratio = log_time - energies.machine_barrier / route.kT
    return log_ratio, energies, route_intact & dimers_intact.all()


def _log_coupled_time(parameters: Parameters, route: Route) -> tuple[Array, Array]:
    """On a chain, T = Σ_i Σ_(j ≤ i) exp(E(saddle i) − E(minimum j))."""
    rows = len(route.used)
    guesses = jnp.concatenate([route.minima, route.saddles])
    levels, found = _levels(
        Partial(energy_at, parameters), guesses, jnp.arange(2 * rows) // rows, route.stride
    )
    climbs = (levels[rows:, None] - levels[None, :rows]) / route.kT
    counted = jnp.tri(rows, dtype=bool) & route.used[:, None]
    # With no barrier left T is 1, its limit as the last barrier vanishes.
    terms = jnp.append(jnp.where(counted, climbs, -jnp.inf), jnp.where(route.used[0], -jnp.inf, 0))
    return jax.nn.logsumexp(terms), jnp.all(found | ~jnp.tile(route.used, 2))


def _both_levels(parameters: Parameters, route: Route) -> tuple[Array, Array]:
    dimers, lengths = (
        (parameters.machine, parameters.source),
        jnp.array([route.machine, route.source]),
    )

    def stacked(*trees: Any) -> Any:
        return jax.tree.map(lambda *pair: jnp.array(pair), *trees)

    if len(set(map(jax.tree.structure, dimers))) == 1:
        # For dimers of one kind, one batched call compiles sooner than two.
        return jax.vmap(_dimer_levels, (0, 0, None))(stacked(*dimers), lengths, route.stride)
    return stacked(*map(_dimer_levels, dimers, lengths, [route.stride] * 2))


def _dimer_levels(dimer: TracedProfile, lengths: Array, stride: float) -> tuple[Array, Array]:
    energy = Partial(lambda dimer, r: dimer.energy(r[0]), dimer)
    return _levels(energy, lengths[:, None], jnp.array([0, 1, 0]), stride)


def _levels(energy: Partial, guesses: Array, indices: Array, stride: float) -> tuple[Array, Array]:
    """The energies of the stationary points near ``guesses``, and which of them were found."""
    points, found = jax.vmap(track, (None, 0, 0, None))(energy, guesses, indices, stride)
    return jax.vmap(energy)(points), found
