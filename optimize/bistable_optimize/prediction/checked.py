"""The range of designs over which the model was compared with simulation."""

from operator import attrgetter

from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.dimer import Dimer
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.states import source_kind

# The ranges of the designs in ``benchmarks/prediction.json``, rounded outwards.
_MACHINES = {
    "machine.barrier": (13.0, 17.2),
    "machine.capacity": (3.8, 5.9),
    "machine.r_closed": (1.14, 1.26),
    "machine.r_open": (2.59, 2.82),
}
_PUSHING = {
    "source.barrier": (9.4, 16.5),
    "source.capacity": (7.5, 52.0),
    "source.r_closed": (0.62, 0.92),
    "source.r_open": (2.0, 3.7),
    "source.alpha_closed": (4.9, 8.8),
    "source.alpha_open": (0.45, 3.0),
    "binding.epsilon": (13.0, 18.0),
    "binding.alpha": (4.8, 8.0),
}
_PULLING = {
    "source.barrier": (9.5, 13.0),
    "source.capacity": (14.0, 48.0),
    "source.r_closed": (1.15, 2.0),
    "source.r_open": (3.2, 3.8),
    "source.alpha_closed": (0.5, 2.0),
    "source.alpha_open": (2.9, 5.4),
    "binding.epsilon": (14.9, 17.1),
    "binding.alpha": (3.4, 5.8),
}

# The least predicted performance among them.
_LEAST_PERFORMANCE = 1.2


def checked_ranges(design: Design) -> dict[str, tuple[float, float]]:
    """The ranges that were checked for Sources that work as this design's does."""
    return _MACHINES | (_PULLING if source_kind(design) == "pulling" else _PUSHING)


def recharges_into_its_well(source: Profile) -> bool:
    """Whether the recharge rule takes a Source from its open well to its closed one.

    The model assumes so, but the rule goes by open_at and closed_at, which may lie elsewhere.
    """
    within_closed = source.closed_at < (source.wells[0] + source.r_barrier) / 2
    return within_closed and source.r_barrier < source.open_at < source.extent(3)[1]


def cautions(design: Design, dt: float, performance: float) -> tuple[str, ...]:
    """The ways in which a prediction lies outside what was checked."""
    dimers = {"machine": design.machine, "source": design.source}
    others = {name: type(dimer) for name, dimer in dimers.items() if type(dimer) is not Dimer}
    reasons = [
        f"its {name} is a {k.__name__} (checked for the double Morse)" for name, k in others.items()
    ]
    lacking = {f"{name}.{key}" for name in others for key in Dimer.LIMITS}
    reasons += [
        f"{name} is {value:.3g} (checked from {low:g} to {high:g})"
        for name, (low, high) in checked_ranges(design).items()
        if name not in lacking and not low <= (value := attrgetter(name)(design)) <= high
    ]
    if not recharges_into_its_well(design.source):
        reasons.append("source.r_closed or source.r_open lies far from its well")
    if design.binding.tau_d is not None:
        reasons.append("its bonds decay (checked for constant binding)")
    if performance < _LEAST_PERFORMANCE:
        reasons.append(
            f"its performance is {performance:.3g} (checked from {_LEAST_PERFORMANCE:g})"
        )
    if dt > formulas.DT:
        reasons.append(f"dt is {dt:g} (checked at {formulas.DT:g})")
    if not reasons:
        return ()
    return (
        f"this design lies outside what the model was checked on: {'; '.join(reasons)}. "
        "Confirm the prediction by simulation.",
    )
