"""What follows from a design without simulating it."""

import math
from typing import Any

from hoomd_bistable.model import formulas, stated
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.conditions import LocalConditions, conditions_of
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.rules import AUTHORS
from hoomd_bistable.model.stability import default_step
from hoomd_bistable.model.units import FRICTION

#: The dimension of each key, within its group, that is no pure number and no parameter.
DIMENSIONS = {
    **dict.fromkeys(("closed_well", "r_barrier", "open_well", "box", "length"), "length"),
    **dict.fromkeys(("r_on", "r_bound", "r_off", "r_recharge"), "length"),
    **dict.fromkeys(("barrier", "reverse_barrier", "capacity", "kT", "energy"), "energy"),
    **dict.fromkeys(("opening_rate", "closing_rate", "action_rate"), "1/time"),
    **dict.fromkeys(("gamma", "machine_gamma", "source_gamma"), FRICTION),
    **dict.fromkeys(("dt", "time"), "time"),
}


def summarise(design: Design) -> dict[str, Any]:
    """The wells, barriers, rates, thresholds and ceilings of a design, in its own conditions.

    With units there are also the "settings" and the "scales" that follow from them. If such a
    design does not say how fast its ends diffuse, those are missing and its rates are NaN.
    """
    kT, alpha = design.kT, design.binding.alpha
    known = {} if design.units is None else stated.fields_from(design.units, design.conditions)
    frictions, action_rate, derived = (math.nan, math.nan), math.nan, {}
    if design.units is None or "gamma" in known:
        conditions = design.run_conditions(LocalConditions)
        frictions = conditions.frictions
        action_rate = machine_alone(design.machine, conditions).action_rate
        if design.units is not None:
            settings = conditions_of(conditions, LocalConditions) | known
            settings["dt"] = default_step(design, conditions)
            derived = {"settings": settings, "scales": conditions.scales.to_dict()}
    probability = design.machine.open_probability(kT)
    return {
        "design": design.to_dict(),
        "machine": _summarise_dimer(design.machine, kT, frictions[0]),
        "source": _summarise_dimer(design.source, kT, frictions[1]),
        "machine_alone": {"usable_probability": probability, "action_rate": action_rate},
        "thresholds": {
            "r_on": formulas.form_distance(alpha),
            "r_bound": AUTHORS.bound_distance(alpha),
            "r_off": formulas.break_distance(alpha),
            "r_recharge": formulas.recharge_distance(design.source, alpha),
        },
        "ceilings": {
            "performance": 1 / probability if probability else float("inf"),
            # Only at one action for each spent Source. A Source that catalyses can pass it.
            "efficiency": design.machine.capacity / design.source.capacity,
        },
        **derived,
    }


def shape_of(dimer: Profile) -> dict[str, float]:
    """Its stationary points, and the heights between them."""
    return {
        "closed_well": dimer.wells[0],
        "r_barrier": dimer.r_barrier,
        "open_well": dimer.wells[1],
        "barrier": dimer.barrier,
        "reverse_barrier": dimer.reverse_barrier,
        "capacity": dimer.capacity,
    }


def _summarise_dimer(dimer: Profile, kT: float, gamma: float) -> dict[str, float]:
    def rate(start: float, end: float) -> float:
        return math.nan if math.isnan(gamma) else 1 / dimer.passage_time(start, end, kT, gamma)

    return {
        **shape_of(dimer),
        "opening_rate": rate(dimer.closed_at, dimer.open_at),
        "closing_rate": rate(dimer.open_at, dimer.closed_at),
    }
