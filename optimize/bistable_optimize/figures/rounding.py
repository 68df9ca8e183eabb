"""What the two decimals of the paper's table leave open about θ1."""

import math

from bistable_optimize import Landscape, minimum_energy
from hoomd_bistable.results.measures import Estimate

NOTE = "Our error is the effect of rounding the optimised parameters to the table's two decimals."

# The standard deviation of an error that is spread evenly over a step of 0.01.
_ROUNDING = 0.01 / math.sqrt(12)


def barrier(landscape: Landscape, start: str, end: str) -> Estimate:
    """A barrier, with the error that rounding the Source's parameters and ε gives it."""
    transition = landscape.transition(start, end)
    if transition is None:
        return Estimate(math.nan, math.nan)
    well = landscape.minima[landscape.states.index(start)]

    # Both points are stationary, so to first order they may stay where they are.
    def height(name: str, value: float) -> float:
        design = landscape.design.updated({name: value})
        top, bottom = minimum_energy(design, [transition.m, well.m], [transition.s, well.s])
        return float(top - bottom)

    # Central differences, since the stiff closed well has a sizeable second-order term.
    changes = [
        (height(name, value + _ROUNDING) - height(name, value - _ROUNDING)) / 2
        for name, value in landscape.design.parameters().items()
        if value is not None and name.startswith(("source.", "binding.epsilon"))
    ]
    return Estimate(transition.barrier, math.hypot(*changes))
