"""What follows from a design without simulating it."""

from typing import Any

from hoomd_bistable.model import formulas
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.rules import AUTHORS


def summarise(design: Design) -> dict[str, Any]:
    """The wells, barriers, rates, thresholds and ceilings of a design, at the paper's kT and γ."""
    alone = machine_alone(design.machine)
    alpha = design.binding.alpha
    probability = alone.usable_probability
    return {
        "design": design.to_dict(),
        "machine": _summarise_dimer(design.machine),
        "source": _summarise_dimer(design.source),
        "machine_alone": {"usable_probability": probability, "action_rate": alone.action_rate},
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
    }


def _summarise_dimer(dimer: Profile) -> dict[str, float]:
    return {
        "closed_well": dimer.wells[0],
        "r_barrier": dimer.r_barrier,
        "open_well": dimer.wells[1],
        "barrier": dimer.barrier,
        "reverse_barrier": dimer.reverse_barrier,
        "capacity": dimer.capacity,
        "opening_rate": 1 / dimer.passage_time(dimer.closed_at, dimer.open_at),
        "closing_rate": 1 / dimer.passage_time(dimer.open_at, dimer.closed_at),
    }
