"""Free-form profiles: splines that have two wells whatever their coordinates."""

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from hoomd_bistable.errors import InputError
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.model.reshaping import spline_between_wells

#: The name that frees the whole curve of the Source.
SHAPE = "source.shape"

# Places on the way from the closed well (0) over the top (1) to the open well (2). They crowd
# towards those three, where the curvature changes fastest.
_EVEN = np.linspace(0, 2, 49)
_PLACES = _EVEN - 0.6 * np.sin(2 * np.pi * _EVEN) / (2 * np.pi)

_BASIS = BSpline.design_matrix(_EVEN, np.pad(np.linspace(0, 2, 9), 3, "edge"), 3).toarray()


def between_wells(profile: Profile) -> Array:
    """Lengths from well to well, as many before the top as after it."""
    closed, opened = profile.wells
    return np.interp(_PLACES, range(3), (closed, profile.r_barrier, opened))


class Shapes:
    """The curves around ``start``.

    Three coordinates move the wells and the top. The others are the coefficients of a cubic
    B-spline, by whose exponential the force is multiplied. That cannot change the force's sign.
    """

    SIZE = 3 + _BASIS.shape[1]

    def __init__(self, start: Profile) -> None:
        self._wells = np.array(start.wells)
        lengths = between_wells(start)
        self._way = (lengths - lengths[0]) / np.ptp(lengths)
        self._slopes = -start.force(lengths) * np.ptp(lengths)

    def at(self, point: Array) -> Profile:
        """The curve at ``point``, where zero is the start, or `InputError` if there is none."""
        if np.abs(point).max() > 10:
            raise InputError("the shape is too far from its start.")
        closed, opened, odds = np.exp(point[:3]) * (*self._wells, 1)
        slope = CubicSpline(self._way, self._slopes * np.exp(_BASIS @ point[3:]))
        # Multiplying the odds of each share of the way moves the top, and leaves no kink.
        way = odds * self._way / (1 + (odds - 1) * self._way)
        return spline_between_wells(
            closed + (opened - closed) * way, slope.antiderivative()(self._way)
        )
