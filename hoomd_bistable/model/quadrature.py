"""Equilibrium and first passage of the distance between two diffusing ends.

Two ends with friction γ each, joined by the energy E(r), have a distance r that diffuses with
D = 2 kT/γ in the free energy E(r) − 2 kT ln r. Integrals are kept as logarithms, so that high
barriers do not overflow.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable import validate

Array = NDArray[np.float64]
Energy = Callable[[Array], Array]

_POINTS = 8001


def in_dimensions(energy: Energy, dimensions: int, kT: float) -> Energy:
    """The energy that behaves in space as ``energy`` does in 2 or 3 ``dimensions``."""
    if validate.integer("dimensions", dimensions, 2, 3) == 3:
        return energy
    # In a plane the weight of a length is r, not r².
    return lambda r: energy(r) + kT * np.log(np.maximum(r, 1e-300))


def _log_weight(energy: Energy, r: Array, kT: float) -> Array:
    """ln(r² exp(−E/kT))."""
    with np.errstate(divide="ignore"):
        return 2 * np.log(r) - energy(r) / kT


def _log_running_integral(log_f: Array, r: Array) -> Array:
    """ln |∫ f dr| from r[0] to each r, by the trapezoid rule."""
    with np.errstate(divide="ignore"):
        panels = np.logaddexp(log_f[1:], log_f[:-1]) + np.log(np.abs(np.diff(r)) / 2)
    return np.concatenate([[-np.inf], np.logaddexp.accumulate(panels)])


def log_partition(energy: Energy, low: float, high: float, kT: float) -> float:
    """ln ∫ r² exp(−E/kT) dr from ``low`` to ``high``."""
    r = np.linspace(low, high, _POINTS)
    return float(_log_running_integral(_log_weight(energy, r, kT), r)[-1])


def density(energy: Energy, r: Array, low: float, high: float, kT: float) -> Array:
    """The Boltzmann density at ``r``, normalised between ``low`` and ``high``."""
    with np.errstate(over="ignore"):
        log_weight = _log_weight(energy, np.maximum(r, 0), kT)
    return np.exp(log_weight - log_partition(energy, low, high, kT))


def passage_time(
    energy: Energy, wall: float, start: float, end: float, kT: float, gamma: float
) -> float:
    """The mean time from ``start`` to ``end``, with a reflecting ``wall`` behind the start.

    T = (1/D) ∫ dy w(y)⁻¹ ∫ dx w(x), with y from start to end, x from the wall to y, and the weight
    w = r² exp(−E/kT).
    """
    r = np.linspace(start, end, _POINTS)
    log_weight = _log_weight(energy, r, kT)
    behind = np.logaddexp(
        log_partition(energy, wall, start, kT), _log_running_integral(log_weight, r)
    )
    with np.errstate(over="ignore"):
        return float(np.exp(_log_running_integral(behind - log_weight, r)[-1]) * gamma / (2 * kT))
