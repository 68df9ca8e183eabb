"""Evaluations of the loss and its derivatives, for an optimiser."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bistable_optimize.design.constraints import CONSTRAINTS, Constraint, Energies
from bistable_optimize.design.loss import loss_terms, margins_of, penalty
from bistable_optimize.design.route import Route, find_route
from bistable_optimize.design.space import Space
from bistable_optimize.parameters import pack
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array


@dataclass(frozen=True, eq=False)
class Trial:
    """One evaluation. ``jacobian`` has a row for ``log_ratio``, then one for each margin."""

    point: Array
    design: Design
    log_ratio: float
    margins: Array
    jacobian: Array
    coupled: bool

    @property
    def time_ratio(self) -> float:
        """T_coupled / T_Machine."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_ratio))

    @property
    def loss(self) -> float:
        """The paper's loss."""
        return self.time_ratio + float(penalty(self.margins))


class Problem:
    """A space of designs at ``kT``, with the paper's constraints and a user's ``extra`` ones."""

    def __init__(
        self, space: Space, extra: Mapping[str, Constraint], kT: float | None = None
    ) -> None:
        self.space = space
        self.constraints = [*CONSTRAINTS, *extra]
        self._kT = kT
        # A user's function may read variables that change between runs, so it is traced afresh.
        self._margins = _compiled_margins(tuple(extra.values())) if extra else _paper_margins

    def evaluate(self, point: Array) -> Trial | None:
        """The trial at ``point``, or `None` where there is no valid design or no finite loss.

        Each trial searches its landscape afresh, so states may come and go between trials.
        """
        try:
            design = self.space.design_at(point)
            route = find_route(design, kT=self._kT)
        except InputError:
            return None
        packed, structure = pack(design)
        slopes, (terms, intact) = map(jax.device_get, _terms(packed, structure, route))
        found = self._margins(packed, structure, route, terms[1:], slopes[1:])
        margin_slopes, margins = map(np.asarray, found)
        jacobian = self.space.pull_back(np.vstack([slopes[0], margin_slopes]), point)
        if not (intact and all(np.isfinite(x).all() for x in (terms, margins, jacobian))):
            return None
        return Trial(point, design, float(terms[0]), margins, jacobian, bool(route.coupled))


@partial(jax.jit, static_argnums=1)
@partial(jax.jacfwd, has_aux=True)
def _terms(packed: jax.Array, structure: Any, route: Route) -> tuple:
    """The Jacobian and the values of the log ratio and the energies. This is slow to compile."""
    log_ratio, energies, intact = loss_terms(structure.unflatten(packed), route)
    terms = jnp.array([log_ratio, *energies])
    return terms, (terms, intact)


def _compiled_margins(extra: Iterable[Constraint]) -> Callable[..., tuple]:
    @partial(jax.jit, static_argnums=1)
    def linearised(
        packed: jax.Array, structure: Any, route: Route, energies: jax.Array, slopes: jax.Array
    ) -> tuple:
        """The Jacobian and the values of the margins, given those of the energies."""

        def margins(shift: jax.Array) -> tuple:
            moved = Energies(*(energies + slopes @ shift))
            return (margins_of(structure.unflatten(packed + shift), moved, route, extra),) * 2

        return jax.jacfwd(margins, has_aux=True)(jnp.zeros_like(packed))

    return linearised


_paper_margins = _compiled_margins(())
