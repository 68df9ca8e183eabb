"""Evaluations of the loss and its derivatives, for an optimiser."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from bistable_optimize.design.constraints import CONSTRAINTS, Constraint, Energies
from bistable_optimize.design.loss import loss_terms, margins_of, penalty
from bistable_optimize.design.route import Route, find_route
from bistable_optimize.design.space import Space
from bistable_optimize.parameters import pack, unpack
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
    """A space of designs, with the paper's constraints and a user's ``extra`` ones."""

    def __init__(self, space: Space, extra: Mapping[str, Constraint]) -> None:
        self.space = space
        self.constraints = CONSTRAINTS | dict(extra)
        # A user's function may read variables that change between runs, so it is traced afresh.
        self._margins = (
            jax.jit(partial(_margins, self.constraints.values())) if extra else _paper_margins
        )

    def evaluate(self, point: Array) -> Trial | None:
        """The trial at ``point``, or `None` where there is no valid design or no finite loss.

        Each trial searches its landscape afresh, so states may come and go between trials.
        """
        try:
            design = self.space.design_at(point)
            route = find_route(design)
        except InputError:
            return None
        packed = pack(design)
        slopes, (terms, intact) = map(jax.device_get, _terms(packed, route))
        margin_slopes, margins = map(np.asarray, self._margins(packed, terms[1:], slopes[1:]))
        jacobian = self.space.pull_back(np.vstack([slopes[0], margin_slopes]), point)
        if not (intact and all(np.isfinite(x).all() for x in (terms, margins, jacobian))):
            return None
        return Trial(point, design, float(terms[0]), margins, jacobian, bool(route.coupled))


@jax.jit
@partial(jax.jacfwd, has_aux=True)
def _terms(packed: jax.Array, route: Route) -> tuple:
    """The Jacobian and the values of the log ratio and the energies. This is slow to compile."""
    log_ratio, energies, intact = loss_terms(unpack(packed), route)
    terms = jnp.array([log_ratio, *energies])
    return terms, (terms, intact)


def _margins(
    constraints: Iterable[Constraint], packed: jax.Array, energies: jax.Array, slopes: jax.Array
) -> tuple:
    """The Jacobian and the values of the margins, given those of the energies."""

    def margins(shift: jax.Array) -> tuple:
        moved = Energies(*(energies + slopes @ shift))
        return (margins_of(constraints, unpack(packed + shift), moved),) * 2

    return jax.jacfwd(margins, has_aux=True)(jnp.zeros_like(packed))


_paper_margins = jax.jit(partial(_margins, CONSTRAINTS.values()))
