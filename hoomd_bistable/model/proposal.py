"""A first Source and binding for a Machine that has none: the paper's, fitted to its size."""

from hoomd_bistable.model.features import FeatureProfile
from hoomd_bistable.model.profile import Profile


def proposed_source(machine: Profile, kT: float) -> FeatureProfile:
    """A Source that is shorter than the Machine when closed, and longer when open."""
    closed, opened = machine.wells
    stroke = opened - closed
    return FeatureProfile(
        closed_well=max(closed - stroke / 3, closed / 2),
        open_well=opened + stroke / 5,
        barrier=10 * kT,
        capacity=2 * machine.barrier,
        charged="closed",
    )


def proposed_binding(machine: Profile, kT: float) -> dict[str, float]:
    """The section of a bond that lets go by itself, and is short beside the Machine's stroke."""
    closed, opened = machine.wells
    return {"epsilon": 14 * kT, "alpha": 7.5 / (opened - closed)}
