"""The range of designs over which the model was compared with simulation."""

from collections.abc import Iterator

from bistable_optimize.surroundings import Surroundings
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.reshaping import features_of
from hoomd_bistable.model.states import source_kind
from hoomd_bistable.model.units import Scales, shown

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

# From ``benchmarks/prediction_conditions.py``, likewise.
_BOXES = (8.7, 58.0)
_FRICTIONS = (0.67, 4.9)
_DECAYING = {"binding.epsilon": (17.8, 25.0), "binding.tau_d": (0.31, 12.0)}

# What stands for a parameter of the double Morse in any other profile.
_WELLS = {"r_closed": "closed_well", "r_open": "open_well"}

# A concentration or a time step that was typed in other units is no nearer than this.
_ROUNDING = 0.01

#: How each warning ends.
ADVICE = "Confirm the prediction by simulation."


def checked_ranges(design: Design) -> dict[str, tuple[float, float]]:
    """The ranges that were checked for Sources that work as this design's does."""
    ranges = _MACHINES | (_PULLING if source_kind(design) == "pulling" else _PUSHING)
    return ranges if design.binding.tau_d is None else ranges | _DECAYING


def recharges_into_its_well(source: Profile, kT: float = formulas.KT) -> bool:
    """Whether the recharge rule takes a Source from its open well to its closed one.

    The model assumes so, but the rule goes by open_at and closed_at, which may lie elsewhere.
    """
    within_closed = source.closed_at < (source.wells[0] + source.r_barrier) / 2
    return within_closed and source.r_barrier < source.open_at < source.extent(3 * kT)[1]


def cautions(design: Design, surroundings: Surroundings, performance: float) -> tuple[str, ...]:
    """The ways in which a prediction lies outside what was checked."""
    reasons = [*_design_reasons(design, surroundings.scales), *_run_reasons(surroundings)]
    if performance < _LEAST_PERFORMANCE:
        reasons.append(
            f"its performance is {performance:.3g} (checked from {_LEAST_PERFORMANCE:g})"
        )
    if not reasons:
        return ()
    return (
        f"this design lies outside what the model was checked on: {'; '.join(reasons)}. {ADVICE}",
    )


def _design_reasons(design: Design, scales: Scales) -> Iterator[str]:
    for name, limits in checked_ranges(design).items():
        section, key = name.split(".")
        part = getattr(design, section)
        if not hasattr(part, key):
            if key not in _WELLS:
                continue
            part, key = features_of(part), _WELLS[key]
        dimension = part.DIMENSIONS.get(key, "energy")
        yield from _outside(f"{section}.{key}", getattr(part, key), limits, dimension, scales)
    if not recharges_into_its_well(design.source, scales.energy):
        yield "source.r_closed or source.r_open lies far from its well"
    if design.binding.tau_d is not None and source_kind(design) == "pulling":
        yield "its Source pulls and its bonds decay (for which the power came out 30 % low)"


def _run_reasons(surroundings: Surroundings) -> Iterator[str]:
    scales, (machine, source) = surroundings.scales, surroundings.conditions.frictions
    yield from _outside("box", surroundings.conditions.box, _BOXES, "length", scales)
    yield from _outside("source_gamma / machine_gamma", source / machine, _FRICTIONS, "", scales)
    yield from _outside("dt", surroundings.dt, (0, formulas.DT), "time", scales)


def _outside(
    name: str, value: float, limits: tuple[float, float], dimension: str, scales: Scales
) -> Iterator[str]:
    """A reason, if ``value`` is outside ``limits``. Those are in the model's units."""
    low, high = (limit * scales.factor(dimension) for limit in limits)
    if not low * (1 - _ROUNDING) <= value <= high * (1 + _ROUNDING):
        found, most = (shown(scales.units, x, dimension, ".3g") for x in (value, high))
        checked = f"at {most}" if low == high else f"from {low:.3g} to {most}"
        yield f"{name} is {found} (checked {checked})"
