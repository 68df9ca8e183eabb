"""The longest time step that a design allows."""

from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design


def check_stable_step(design: Design, dt: float, gamma: float) -> None:
    """Raise `InputError` if overdamped dynamics of the design cannot take steps of ``dt``."""
    binding = design.binding
    stiffness = {"the bond": 2 * binding.epsilon * binding.alpha**2}
    for name in ("machine", "source"):
        dimer = getattr(design, name)
        for well, length in zip(("closed", "open"), dimer.wells, strict=True):
            stiffness[f"the {well} well of {name}"] = dimer.curvature(length)
    stiffest = max(stiffness, key=stiffness.__getitem__)
    # At 2 k dt / γ = 1 a step overshoots the bottom of a well of stiffness k.
    largest = gamma / (2 * stiffness[stiffest])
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
