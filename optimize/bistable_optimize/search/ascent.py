"""Climbing the predicted measures along their gradients."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from bistable_optimize.parameters import Parameters
from bistable_optimize.precision import in_float64
from bistable_optimize.prediction.cycle import steady_measures
from bistable_optimize.prediction.prediction import Prediction, traced_arguments
from bistable_optimize.prediction.threads import on_one_thread
from bistable_optimize.search.goal import MEASURES, Goal, merits
from bistable_optimize.search.region import Region
from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.model.rules import AUTHORS, Rules

# Halfway between the two time steps at which a design must hold.
_DT = 0.75 * formulas.DT

# SLSQP takes the gradient for its first step, and this makes that about one kT long.
_GAIN = 10.0
# A longer step is refused unseen, since the model is not to be trusted far outside the region.
_LONGEST_STEP = 2.0
_MOST_ITERATIONS = 200
# The ascent ends when this many steps have together gained less than this fraction.
_PATIENCE, _PROGRESS = 6, 3e-3


class Linearisation(NamedTuple):
    """The `merits` at a point, and their derivatives."""

    merit: Array
    jacobian: Array

    @classmethod
    def nowhere(cls, size: int) -> "Linearisation":
        """Flat and very low, which makes a line search turn back."""
        return cls(np.full(len(MEASURES), -50.0), np.zeros((len(MEASURES), size)))


class _Finished(Exception):
    pass


class Predictor:
    """The prediction model over a region."""

    def __init__(self, region: Region, rules: Rules = AUTHORS) -> None:
        self.region = region
        self.rules = rules
        self._known: dict[bytes, Linearisation] = {}

    def at(self, point: Array) -> Linearisation:
        """The merits and their derivatives at ``point``."""
        key = point.tobytes()
        if key not in self._known:
            self._known[key] = Linearisation.nowhere(len(point))
            with suppress(InputError):
                tree, (merit, _) = derivatives(self.region.design_at(point), _DT, self.rules)
                jacobian = np.transpose(jax.tree.leaves(tree))
                if np.isfinite(merit).all() and np.isfinite(jacobian).all():
                    self._known[key] = Linearisation(merit, self.region.pull_back(jacobian, point))
        return self._known[key]

    def ascend(self, start: Array, goal: Goal, allowance: Array, stop: Callable[[], bool]) -> Array:
        """The best point that SLSQP finds, with the floors raised by ``allowance``.

        Floors are elastic, at the price of `Goal.score`, so that one out of reach is approached.
        """
        floored = np.isfinite(goal.floors)
        floors, size = (goal.floors + allowance)[floored], len(start)
        trail: list[tuple[float, Array]] = []

        def near(x: Array) -> Linearisation:
            step = np.linalg.norm(x[:size] - (trail[-1][1] if trail else start))
            return self.at(x[:size]) if step <= _LONGEST_STEP else Linearisation.nowhere(size)

        def loss(x: Array) -> float:
            return _GAIN * (goal.penalty * x[size:].sum() - near(x).merit[goal.index])

        def gradient(x: Array) -> Array:
            # SLSQP asks for a gradient only where it has accepted a step.
            here = near(x)
            trail.append((goal.score(here.merit, allowance), x[:size].copy()))
            recent = [score for score, _ in trail[-_PATIENCE:]]
            if stop() or (len(trail) > _PATIENCE and np.ptp(recent) < _PROGRESS):
                raise _Finished
            return _GAIN * np.append(-here.jacobian[goal.index], np.full(len(floors), goal.penalty))

        constraints = [
            {"type": "ineq", "fun": lambda x: self.region.margins(x[:size])},
            {
                "type": "ineq",
                "fun": lambda x: near(x).merit[floored] + x[size:] - floors,
                "jac": lambda x: np.hstack([near(x).jacobian[floored], np.eye(len(floors))]),
            },
        ]
        with suppress(_Finished):
            minimize(
                loss,
                np.append(start, np.maximum(floors - self.at(start).merit[floored], 0)),
                jac=gradient,
                method="SLSQP",
                bounds=[(None, None)] * size + [(0, None)] * len(floors),
                constraints=constraints[: 1 + floored.any()],
                options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-5},
            )
        # SLSQP's steps cut the corners of curved limits, so the best few are brought back inside.
        best = [point for _, point in sorted(trail, key=lambda step: -step[0])[:3]]
        inside = [start, *(self.region.nearest(point, start) for point in best)]
        return max(inside, key=lambda point: goal.score(self.at(point).merit, allowance))


def highest(tops: Sequence[tuple[Predictor, Array]], goal: Goal, allowance: Array) -> int:
    """The index of the point that its predictor predicts to score best."""
    return int(
        np.argmax([goal.score(predictor.at(point).merit, allowance) for predictor, point in tops])
    )


def prediction_of(design: Design, rules: Rules = AUTHORS) -> Prediction:
    """What `predict` gives, from the function that a search has already compiled."""
    began = time.perf_counter()
    _, (_, measures) = derivatives(design, formulas.DT, rules)
    return Prediction.of(design, formulas.DT, measures, time.perf_counter() - began, rules)


@on_one_thread
@in_float64
def derivatives(
    design: Design, dt: float, rules: Rules
) -> tuple[Parameters, tuple[Array, dict[str, Any]]]:
    """The derivatives of `merits` with respect to each parameter, then the merits and measures."""
    return _derivatives(*traced_arguments(design), dt, rules)


@partial(jax.jit, static_argnames="rules")
def _derivatives(parameters: Parameters, tau_d: Any, dt: Any, rules: Rules) -> tuple:
    def evaluate(parameters: Parameters) -> tuple:
        measures = steady_measures(parameters, tau_d, dt, rules)
        merit = merits(measures, jnp)
        return merit, (merit, measures)

    return jax.jacrev(evaluate, has_aux=True)(parameters)
