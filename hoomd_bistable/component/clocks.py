"""Tells users when their set-up would lose the clocks, or misuses the field that holds them."""

import warnings
from collections.abc import Mapping
from typing import Any

from hoomd_bistable.component.operation import hoomd
from hoomd_bistable.errors import InputError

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


def check(simulation: Any, survey: Mapping[str, int], dt_changed: bool) -> None:
    """Raise or warn before a run. ``survey`` maps each finding to a particle that shows it."""
    for finding, message in _FAULTS.items():
        if finding in survey:
            raise InputError(message.format(tag=survey[finding], timestep=simulation.timestep))
    if dt_changed and "running" in survey:
        _warn("Clocks count timesteps, so the new dt rescales the age of bonds that have formed.")
    for writer in simulation.operations.writers:
        if isinstance(writer, hoomd.write.GSD) and _loses_clocks(writer):
            _warn(
                f"{_FIELD}, which {writer.filename} does not record, so a restart from it would "
                "lose the clocks. Add 'particles/orientation' to the writer's dynamic list."
            )


def _loses_clocks(writer: Any) -> bool:
    # A truncated file's one frame is a first frame, which holds everything.
    dynamic = set(writer.dynamic)
    recorded = writer.truncate or dynamic & {"property", "particles/orientation"}
    return "particles/position" in dynamic and not recorded


def _warn(message: str) -> None:
    # Level 6 is the caller of Simulation.run.
    warnings.warn(message, RuntimeWarning, stacklevel=6)
