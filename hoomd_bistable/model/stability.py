"""The longest time step that a design allows."""

from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design


def check_stable_step(design: Design, dt: float, frictions: tuple[float, float]) -> None:
    """Raise `InputError` if overdamped dynamics of the design cannot take steps of ``dt``."""
    binding = design.binding
    # A length relaxes in a well at its stiffness times the mobilities of its two ends.
    rates = {"the bond": 2 * binding.epsilon * binding.alpha**2 * sum(1 / g for g in frictions)}
    for name, gamma in zip(("machine", "source"), frictions, strict=True):
        dimer = getattr(design, name)
        for well, length in zip(("closed", "open"), dimer.wells, strict=True):
            rates[f"the {well} well of {name}"] = dimer.curvature(length) * 2 / gamma
    stiffest = max(rates, key=rates.__getitem__)
    # Any longer step overshoots the bottom of that well.
    largest = 1 / rates[stiffest]
    if dt > largest:
        raise InputError(
            f"dt is {dt:g}, too large for {stiffest}; it must be below {largest:.2g}, "
            f"and {0.4 * largest:.1g} is a safe choice."
        )
    interval = dt * formulas.STEPS_PER_CHECK
    if binding.tau_d is not None and binding.tau_d < interval:
        raise InputError(
            f"binding.tau_d is {binding.tau_d:g}, shorter than the {interval:g} between "
            "checks. Lengthen it, or lower dt."
        )
