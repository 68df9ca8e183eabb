"""Optimising a design, from one start or several."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from bistable_optimize.design.constraints import CONSTRAINTS, Constraint, Energies
from bistable_optimize.design.descent import Descent, met, sort_key
from bistable_optimize.design.result import Margin, Optimization, Status
from bistable_optimize.design.shape import SHAPE
from bistable_optimize.design.space import Space
from bistable_optimize.design.trials import Problem
from bistable_optimize.parameters import Parameters
from bistable_optimize.precision import in_float64
from bistable_optimize.surroundings import Surroundings
from hoomd_bistable import validate
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.conditions import Conditions
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.model.stated import takes


@takes(Conditions)
@in_float64
def optimize(
    design: DesignLike,
    *,
    free: str | Iterable[str] = ("source", "binding.epsilon"),
    constraints: Mapping[str, Constraint] | None = None,
    starts: int = 1,
    seed: int = 0,
    budget: int = 1000,
    progress: bool = False,
    **conditions: Any,
) -> Optimization:
    """Lower the paper's loss with L-BFGS. Check the result's ``success`` before using its design.

    Args:
        design: The design to start from. A file that has no Source is given one.
        free: The sections and parameters that may change.
        constraints: Further constraints by name. Each is a JAX function of `Parameters` and
            `Energies` that gives a margin of order one, zero or more where it is met. Both
            arguments are in the design's units.
        starts: The number of runs. All but the first start from a perturbed design.
        seed: The seed of the perturbations.
        budget: The most evaluations of the loss and its gradient in each run.
        progress: Whether to count the starts on a terminal.
        **conditions: As for `hoomd_bistable.simulate`. The loss depends on kT alone.

    Raises:
        InputError: An argument cannot be used, or the design has no loss.
    """
    design = load_design(design, propose=True).with_conditions(**conditions)
    surroundings = Surroundings.of(design, **conditions)
    starts = validate.integer("starts", starts, 1, 10_000)
    budget = validate.integer("budget", budget, 1, 10**7)
    rng = np.random.default_rng(validate.integer("seed", seed, 0, 2**64 - 1))
    space = Space(design, free, surroundings.scales)
    if SHAPE in space.names:
        raise InputError(f"the paper's loss cannot vary {SHAPE}; add --objective, or free source.")
    if design.binding.epsilon == 0 and "binding.epsilon" in space.names:
        raise InputError("binding.epsilon cannot start from 0; start it near 15 kT.")
    problem = Problem(space, _checked(constraints or {}, space.design), surroundings.conditions.kT)
    first = problem.evaluate(np.zeros(len(space.names)))
    if first is None:
        raise InputError(
            "this design has no finite loss and gradient to start from. "
            "Look at its landscape, and at any constraints of your own."
        )

    runs = [Descent(problem, budget) for _ in range(starts)]
    hidden = None if progress and starts > 1 else True
    for index, run in enumerate(tqdm(runs, unit="start", leave=False, disable=hidden)):
        run.descend(space.perturbed(rng) if index else first.point)

    keys = {index: sort_key(run.best) for index, run in enumerate(runs) if run.best}
    winner = min(keys, key=keys.__getitem__, default=0)
    best = runs[winner].best or first
    return Optimization(
        design=best.design,
        loss=best.loss,
        time_ratio=best.time_ratio,
        initial_loss=first.loss,
        status=_status(runs[winner]),
        constraints={
            name: Margin(float(margin), bool(is_met))
            for name, margin, is_met in zip(
                problem.constraints, best.margins, met(best), strict=True
            )
        },
        histories=tuple(np.array(run.history) for run in runs),
        best_start=winner,
        start=design,
        conditions=surroundings.conditions,
    )


def _status(run: Descent) -> Status:
    if run.best is None:
        return "failed"
    if not met(run.best).all():
        return "infeasible"
    return "converged" if run.converged else "budget"


def _checked(constraints: Mapping[str, Constraint], design: Design) -> Mapping[str, Constraint]:
    if not isinstance(constraints, Mapping) or not all(map(callable, constraints.values())):
        raise InputError("constraints must map names to functions of (parameters, energies).")
    for name, constraint in constraints.items():
        if name in CONSTRAINTS:
            raise InputError(f"constraint '{name}' is one of the paper's; give yours another name.")
        # The lambda keeps JAX from remembering the trace of a function whose variables may change.
        margin = jax.eval_shape(
            lambda p, e, function=constraint: function(p, e),
            Parameters.from_design(design),
            Energies(0.0, 0.0, 0.0, 0.0),
        )
        if getattr(margin, "shape", None) != () or margin.dtype == bool:
            raise InputError(
                f"constraint '{name}' must return one number, its margin: for x <= 15, 15 - x."
            )
    return constraints
