"""Fitting a Michaelis-Menten curve, and judging whether it describes the points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc

from hoomd_bistable.analyses.datasheet.comparing import is_above
from hoomd_bistable.measures.estimates import UNDEFINED, Bound, Estimate, limits

#: The curve is rejected if chance would give so large a χ² less often than this.
LEVEL = 0.01

#: With two parameters, fewer points than this are no test.
LEAST_POINTS = 4


@dataclass(frozen=True)
class MichaelisMenten:
    """The curve V_max c / (K_M + c), fitted to a rate by weighted least squares.

    Attributes:
        verdict: "fits"; "unsaturated" if it fits but the rate is in proportion to c within three
            errors; "rejected" by the χ² test; "no gain" if no rate is three errors above zero; or
            "too few points".
        v_max: The rate at saturation, if the verdict is "fits".
        k_m: The concentration at half of that. If "unsaturated", it has only a lower limit.
        chi_squared: The sum of the squared residuals, each over its error.
        degrees_of_freedom: The number of points, less two.
        p_value: The chance of so large a χ² if the curve is right.
    """

    verdict: Literal["fits", "unsaturated", "rejected", "no gain", "too few points"]
    v_max: Estimate = UNDEFINED
    k_m: Estimate = UNDEFINED
    chi_squared: float = math.nan
    degrees_of_freedom: int = 0
    p_value: float = math.nan

    def rate(self, concentration: Any) -> Any:
        """The curve, which is NaN unless the verdict is "fits"."""
        return self.v_max.value * concentration / (self.k_m.value + concentration)


def fit_michaelis_menten(
    concentrations: Sequence[float], rates: Sequence[Estimate]
) -> MichaelisMenten:
    """The curve through independent ``rates``, which are zero at zero concentration."""
    if len(rates) < LEAST_POINTS:
        return MichaelisMenten("too few points")
    if not any(map(is_above, rates)):
        return MichaelisMenten("no gain")
    c_unit, v_unit = max(concentrations), max(rate.value for rate in rates)
    c = np.divide(concentrations, c_unit)
    v, errors = np.transpose([(rate.value, rate.stderr) for rate in rates]) / v_unit

    # As k c / (1 + b c), a straight line is the ordinary point b = 0, and not K_M = ∞.
    fit = least_squares(
        lambda x: (x[0] * c / (1 + x[1] * c) - v) / errors,
        (2, 1),
        bounds=((0, -0.99), np.inf),
        x_scale="jac",
    )
    chi_squared, freedom = 2 * float(fit.cost), len(rates) - 2
    p_value = float(chdtrc(freedom, chi_squared))
    test: Any = chi_squared, freedom, p_value
    if p_value < LEVEL:
        return MichaelisMenten("rejected", UNDEFINED, UNDEFINED, *test)

    (k, b), root = fit.x, np.linalg.pinv(fit.jac)

    def estimate(value: float, *gradient: float, unit: float = 1.0) -> Estimate:
        return Estimate(float(unit * value), float(unit * np.linalg.norm(gradient @ root)))

    bend = estimate(b, 0, 1)
    if not is_above(bend):
        least = c_unit / max(limits(bend)[1], 1.96 * bend.stderr)
        k_m = Bound.between(UNDEFINED, least, math.inf)
        return MichaelisMenten("unsaturated", UNDEFINED, k_m, *test)
    v_max = estimate(k / b, 1 / b, -k / b**2, unit=v_unit)
    return MichaelisMenten("fits", v_max, estimate(1 / b, 0, b**-2, unit=c_unit), *test)
