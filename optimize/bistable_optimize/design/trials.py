"""Evaluations of the loss and its derivatives, for an optimiser."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from bistable_optimize.design.constraints import CONSTRAINTS, Constraint
from bistable_optimize.design.loss import loss_terms, penalty
from bistable_optimize.design.route import Route, find_route
from bistable_optimize.design.space import Space
from bistable_optimize.parameters import Parameters, as_parameters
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
        self._derivatives = (
            jax.jit(partial(_derivatives, self.constraints.values()))
            if extra
            else _paper_derivatives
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
        parameters = as_parameters(design)
        jacobian, (values, intact) = jax.device_get(self._derivatives(parameters, route))
        jacobian = self.space.pull_back(np.transpose(jax.tree.leaves(jacobian)), point)
        if not (intact and np.isfinite(values).all() and np.isfinite(jacobian).all()):
            return None
        return Trial(point, design, float(values[0]), values[1:], jacobian, bool(route.coupled))


def _derivatives(constraints: Iterable[Constraint], parameters: Parameters, route: Route) -> tuple:
    def terms(parameters: Parameters) -> tuple:
        log_ratio, margins, intact = loss_terms(parameters, route, constraints)
        values = jnp.append(log_ratio, margins)
        return values, (values, intact)

    return jax.jacfwd(terms, has_aux=True)(parameters)


_paper_derivatives = jax.jit(partial(_derivatives, CONSTRAINTS.values()))
