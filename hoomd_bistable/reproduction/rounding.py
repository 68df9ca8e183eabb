"""What the two decimals of the paper's table leave open about a landscape."""

import bistable_optimize
from hoomd_bistable.analyses.kramers import landscape_of
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.published import rounding_error


def barrier_error(design: Design, start: str, end: str) -> float:
    """The standard error that rounding the dimers' parameters gives a barrier."""
    landscape = landscape_of(design)
    transition = landscape.transition(start, end)
    if transition is None:
        return float("nan")
    well = landscape.minima[landscape.states.index(start)]

    # Both points are stationary, so to first order they may stay where they are.
    def height(rounded: Design) -> float:
        top, bottom = bistable_optimize.minimum_energy(
            rounded, [transition.m, well.m], [transition.s, well.s]
        )
        return float(top - bottom)

    return float(rounding_error(height, design))
