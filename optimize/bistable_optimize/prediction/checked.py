"""The range of designs over which the model was compared with simulation."""

from operator import attrgetter

from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design

#: The range of the designs in ``benchmarks/prediction.json``, rounded outwards.
CHECKED = {
    "machine.barrier": (12.0, 16.2),
    "machine.capacity": (3.8, 5.5),
    "machine.r_closed": (1.15, 1.32),
    "machine.r_open": (2.6, 2.85),
    "source.barrier": (9.4, 16.5),
    "source.capacity": (7.0, 52.0),
    "source.r_closed": (0.6, 0.95),
    "source.r_open": (2.0, 3.7),
    "source.alpha_closed": (5.0, 9.0),
    "source.alpha_open": (0.48, 2.9),
    "binding.epsilon": (13.0, 18.0),
    "binding.alpha": (4.6, 8.2),
}

# The least predicted performance among them.
_LEAST_PERFORMANCE = 1.1


def cautions(design: Design, dt: float, performance: float) -> tuple[str, ...]:
    """The ways in which a prediction lies outside what was checked, or where the check failed."""
    reasons = [
        f"{name} is {value:.3g} (checked from {low:g} to {high:g})"
        for name, (low, high) in CHECKED.items()
        if not low <= (value := attrgetter(name)(design)) <= high
    ]
    if design.binding.tau_d is not None:
        reasons.append("its bonds decay (checked for constant binding)")
    if performance < _LEAST_PERFORMANCE:
        reasons.append(
            f"its performance is {performance:.3g} (checked from {_LEAST_PERFORMANCE:g})"
        )
    if dt > formulas.DT:
        reasons.append(f"dt is {dt:g} (checked at {formulas.DT:g})")
    warnings = []
    if reasons:
        warnings.append(
            f"this design lies outside what the model was checked on: {'; '.join(reasons)}. "
            "Confirm the prediction by simulation."
        )
    if design.binding.alpha < 6 and design.source.r_open < design.machine.r_open:
        warnings.append(
            "with binding.alpha below 6 and a Source that opens less far than the Machine, the "
            "model can be too high by half or more. Confirm the prediction by simulation."
        )
    return tuple(warnings)
