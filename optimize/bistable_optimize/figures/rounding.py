"""What the two decimals of the paper's table leave open about a landscape."""

from bistable_optimize import Landscape, minimum_energy
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.published import rounding_error


def barrier_error(landscape: Landscape, start: str, end: str) -> float:
    """The standard error that rounding the dimers' parameters gives a barrier."""
    transition = landscape.transition(start, end)
    if transition is None:
        return float("nan")
    well = landscape.minima[landscape.states.index(start)]

    # Both points are stationary, so to first order they may stay where they are.
    def height(design: Design) -> float:
        top, bottom = minimum_energy(design, [transition.m, well.m], [transition.s, well.s])
        return float(top - bottom)

    return float(rounding_error(height, landscape.design))
