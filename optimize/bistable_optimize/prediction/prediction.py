"""`predict`: from a design to its measures, without sampling."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import jax

from bistable_optimize.parameters import Parameters, as_parameters
from bistable_optimize.precision import in_float64
from bistable_optimize.prediction.checked import cautions
from bistable_optimize.prediction.cycle import steady_measures
from bistable_optimize.prediction.threads import on_one_thread
from hoomd_bistable import validate
from hoomd_bistable.engines.settings import Settings
from hoomd_bistable.errors import InputError
from hoomd_bistable.json_values import stamped
from hoomd_bistable.measures.estimates import UNDEFINED, Estimate
from hoomd_bistable.measures.table import MEASURES, TOTALS, Estimates
from hoomd_bistable.model import formulas
from hoomd_bistable.model.conditions import PAPER
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.model.rules import AUTHORS, Rules, RulesLike, as_rules

# Below this rate of recharges, the cycle turns only because the model limits a complex's life.
_STALLED = 1e-7

_steady_measures = jax.jit(steady_measures, static_argnames="rules")


@dataclass(frozen=True)
class Prediction(Estimates):
    """The measures of a `hoomd_bistable.Result`, as predicted. Each ``stderr`` is NaN.

    Attributes:
        design: The design.
        dt: The time step of the simulation that is predicted.
        seconds: The wall-clock time that the prediction took.
        warnings: The ways in which the design lies outside what the model was checked on.
        rules: What counts as bound, and when the decay clocks clear.
    """

    design: Design
    dt: float
    seconds: float
    warnings: tuple[str, ...]
    rules: Rules = AUTHORS

    @classmethod
    def of(
        cls,
        design: Design,
        dt: float,
        values: Mapping[str, Any],
        seconds: float,
        rules: Rules = AUTHORS,
    ) -> Self:
        """The prediction with these values of the measures. Any other is undefined."""
        if not all(map(math.isfinite, values.values())):
            raise InputError(
                "the model has no finite answer for this design, whose energies are far beyond "
                "those that it was made for. Lower binding.epsilon or the barriers, or simulate it."
            )
        measures = {
            name: Estimate(float(values.get(name, math.nan)), math.nan) for name in MEASURES
        }
        if values["recharge_rate"] < _STALLED:
            # As in a run that sees no recharge, there is nothing to divide by.
            measures["efficiency"] = measures["number_efficiency"] = UNDEFINED
        warnings = cautions(design, dt, measures["performance"].value)
        return cls(
            **measures, design=design, dt=dt, seconds=seconds, warnings=warnings, rules=rules
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys of ``bistable simulate --json``, with `None` for what only a run has."""
        assumed = {"dt": self.dt, "noise": "gaussian", **vars(PAPER), "rules": self.rules}
        run = dict.fromkeys((*TOTALS, "time", "steps", "steps_per_second"))
        run |= {
            "complete": True,
            "paths": (),
            "settings": dict.fromkeys(vars(Settings())) | assumed,
        }
        return stamped(vars(self) | run, "dt", "rules")


def predict(
    design: DesignLike,
    *,
    epsilon: float | None = None,
    tau_d: float | None = None,
    dt: float = formulas.DT,
    rules: RulesLike | None = None,
) -> Prediction:
    """Estimate what `hoomd_bistable.simulate` would measure, at the paper's kT, friction and box.

    Args:
        design: A `Design`, a preset's name or a design file.
        epsilon: A binding energy to use in place of the design's.
        tau_d: A decay time to use in place of the design's; infinity for constant binding.
        dt: The time step whose bias is included; 0 for exact Brownian motion.
        rules: "authors", which is the default, or "legacy", as for `hoomd_bistable.simulate`.

    Raises:
        InputError: The design could not be simulated either, or the model has no answer for it.
    """
    design = load_design(design).with_binding(epsilon=epsilon, tau_d=tau_d)
    dt = validate.number("dt", dt, 0, 1)
    rules = as_rules(rules)
    # The model assumes all that a run requires: room in the box, and steps that are stable.
    Settings(dt=max(dt, 1e-12), time=1, warmup=0).resolved(design)
    began = time.perf_counter()
    values = predicted_measures(design, dt, rules)
    return Prediction.of(design, dt, values, time.perf_counter() - began, rules)


@on_one_thread
@in_float64
def predicted_measures(
    design: DesignLike | Parameters, dt: float = formulas.DT, rules: RulesLike | None = None
) -> dict[str, Any]:
    """The values of `predict` by name, which JAX can differentiate with respect to `Parameters`.

    Nothing is checked: the values mean nothing unless the parameters are a valid design.
    """
    return _steady_measures(*traced_arguments(design), dt, as_rules(rules))


def traced_arguments(design: DesignLike | Parameters) -> tuple[Parameters, float | None]:
    """Take ``tau_d`` out of the pytree, so that one compilation serves every decay time."""
    whole = design if isinstance(design, Parameters) else load_design(design)
    return as_parameters(whole), whole.binding.tau_d
