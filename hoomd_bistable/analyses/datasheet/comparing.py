"""Comparing estimates from independent runs."""

import math
from collections.abc import Mapping

from hoomd_bistable.measures.estimates import Estimate, limits

#: An effect counts as seen once it is this many times its error.
SIGMAS = 3


def difference(first: Estimate, second: Estimate) -> Estimate:
    """``first`` less ``second``."""
    return Estimate(first.value - second.value, math.hypot(first.stderr, second.stderr))


def is_above(estimate: Estimate, level: float = 0.0) -> bool:
    """Whether ``estimate`` exceeds ``level`` by `SIGMAS` errors."""
    return bool(estimate.value - level > SIGMAS * estimate.stderr)


def leaders(estimates: Mapping[str, Estimate]) -> tuple[str, ...]:
    """The name of the greatest, and then of any that is not below it with 95 % confidence."""
    names = sorted(estimates, key=lambda name: -estimates[name].value)
    gaps = (difference(estimates[names[0]], estimates[name]) for name in names)
    return tuple(name for name, gap in zip(names, gaps, strict=True) if limits(gap)[0] <= 0)
