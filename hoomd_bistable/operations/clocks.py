"""Tells users when their set-up would lose the clocks, or misuses the field that holds them."""

from collections.abc import Mapping
from typing import Any

from hoomd_bistable.errors import InputError
from hoomd_bistable.operations.operation import group_of, hoomd, warn

_FIELD = "DecayingMorse keeps each Source end's clock in its orientation"

# The findings of the C++ survey that stop a run.
_FAULTS = {
    "rigid": (
        f"{_FIELD}, which a rigid body overwrites, and particle {{tag}} is part of one. Take the "
        "Source ends out of the body."
    ),
    "rotates": (
        f"{_FIELD}, which rotation would overwrite, and particle {{tag}} has a moment of inertia. "
        "Set moment_inertia to zero for Source ends."
    ),
    "turned": (
        f"{_FIELD}, which md.update.ActiveRotationalDiffusion and md.force.ActiveOnManifold "
        "overwrite, and one of them acts on particle {tag}. Leave the Source ends out of the "
        "active force's filter."
    ),
    "oriented": (
        f"{_FIELD}, but particle {{tag}} has an orientation of its own. Set it to (1, 0, 0, 0) for "
        "Source ends, and let nothing else change it."
    ),
    "ahead": (
        "the clock of particle {tag} starts after the present timestep, {timestep}. Set "
        "Simulation.timestep to that of the saved state, as create_state_from_gsd does, or clear "
        "the clocks by setting the Source ends' orientation to (1, 0, 0, 0)."
    ),
}


def check(simulation: Any, force: Any, dt_changed: bool) -> None:
    """Raise or warn before a run. ``force`` is the C++ object of a `DecayingMorse`."""
    survey = force.surveyClocks(simulation.timestep, _turned(simulation))
    if survey is None:
        return
    _refuse_faults(simulation, survey)
    if isinstance(simulation.operations.integrator, hoomd.md.minimize.FIRE):
        raise InputError(
            "bonds decay with time, which md.minimize.FIRE does not keep. Minimize with tau_d set "
            "to None."
        )
    if dt_changed and "running" in survey:
        warn("Clocks count timesteps, so the new dt rescales the age of bonds that have formed.")
    for writer in simulation.operations.writers:
        if isinstance(writer, hoomd.write.GSD) and _loses_clocks(writer):
            warn(
                f"{_FIELD}, which {writer.filename} does not record, so a restart from it would "
                "lose the clocks. Add 'particles/orientation' to the writer's dynamic list."
            )


def check_intact(simulation: Any, force: Any) -> None:
    """Raise during a run if something, such as a custom updater, has overwritten a clock."""
    _refuse_faults(simulation, force.surveyClocks(simulation.timestep, []) or {})


def _refuse_faults(simulation: Any, survey: Mapping[str, int]) -> None:
    """``survey`` maps each finding to a particle that shows it."""
    for finding, message in _FAULTS.items():
        if finding in survey:
            raise InputError(message.format(tag=survey[finding], timestep=simulation.timestep))


def _turned(simulation: Any) -> list[Any]:
    """The groups of particles whose orientations an active force changes."""
    operations = simulation.operations
    forces = [
        updater.active_force
        for updater in operations.updaters
        if isinstance(updater, hoomd.md.update.ActiveRotationalDiffusion)
    ]
    forces += [
        force
        for force in getattr(operations.integrator, "forces", ())
        if isinstance(force, hoomd.md.force.ActiveOnManifold)
    ]
    groups = []
    for force in forces:
        driven = [name for name in simulation.state.particle_types if any(force.active_force[name])]
        particles = hoomd.filter.Type(driven)
        if isinstance(force.filter, hoomd.filter.CustomFilter):
            # HOOMD cannot intersect such a filter with another.
            groups.append(group_of(simulation, force.filter))
        else:
            groups.append(group_of(simulation, hoomd.filter.Intersection(force.filter, particles)))
    return groups


def _loses_clocks(writer: Any) -> bool:
    # A truncated file's one frame is a first frame, which holds everything. Burst never truncates.
    truncates = not isinstance(writer, hoomd.write.Burst) and writer.truncate
    dynamic = set(writer.dynamic)
    recorded = truncates or dynamic & {"property", "particles/orientation"}
    return "particles/position" in dynamic and not recorded
