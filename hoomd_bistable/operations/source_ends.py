"""Tells users when another operation is in charge of where the ends of a Source are."""

from typing import Any

from hoomd_bistable.errors import InputError
from hoomd_bistable.operations.operation import group_of, hoomd, warn

# The findings of the C++ survey that stop a run.
_FAULTS = {
    "rigid": "is part of a rigid body, and md.constrain.Rigid would put it back. Take the Source "
    "ends out of the body.",
    "constrained": "is held by a constraint, and md.constrain.Distance cannot follow the jump. "
    "Tie it with a bond instead.",
    "curved": "is kept on a curved surface by a method of md.methods.rattle, and would leave it. "
    "Use a plane, or an ordinary method for the Sources.",
}


def check(simulation: Any, updater: Any) -> None:
    """Raise or warn before a run. ``updater`` is the C++ object of a `Recharge`."""
    integrator = simulation.operations.integrator
    if integrator is not None and not hasattr(integrator, "methods"):
        raise InputError(
            f"Recharge moves particles without regard to overlaps, so it cannot run with "
            f"{type(integrator).__name__}. Use md.Integrator."
        )
    methods = list(getattr(integrator, "methods", ()))
    survey = updater.surveyEnds(
        [group_of(simulation, each.filter) for each in methods if hasattr(each, "filter")],
        [group_of(simulation, each.filter) for each in methods if _is_curved(each)],
    )
    for finding, message in _FAULTS.items():
        if finding in survey:
            raise InputError(
                f"Recharge moves the ends of Sources, but particle {survey[finding]} {message}"
            )
    if methods and "fixed" in survey:
        warn(
            f"No integration method moves particle {survey['fixed']}, but it is the end of a "
            "Source, so Recharge will. To keep it near its place, tie it there with a bond."
        )


def _is_curved(method: Any) -> bool:
    surface = getattr(method, "manifold_constraint", None)
    return surface is not None and not isinstance(surface, hoomd.md.manifold.Plane)
