"""A Source from the shape of its energy, which its parameters all but hide."""

import numpy as np

from hoomd_bistable.errors import InputError
from hoomd_bistable.model.dimer import Dimer


def shaped_source(
    lengths: tuple[float, float, float],
    barrier: float,
    capacity: float,
    alpha_closed: float,
    alpha_open: float,
) -> Dimer:
    """The Source whose closed well, barrier and open well lie at ``lengths``.

    Given the two ranges, the energy is a sum of four exponentials and a slope. Three stationary
    points and two heights fix their five coefficients.

    Raises:
        InputError: No dimer with these ranges has that shape.
    """
    closed, _, opened = lengths
    rates = np.array([-2 * alpha_closed, -alpha_closed, 2 * alpha_open, alpha_open])
    r = np.array(lengths)[:, None]
    exponentials = np.exp(rates * (r - [closed, closed, opened, opened])) * [1, -2, 1, -2]
    energies, slopes = np.hstack([exponentials, r]), np.hstack([rates * exponentials, r**0])
    weights = np.linalg.solve(
        np.vstack([slopes, energies[1:] - energies[0]]), [0, 0, 0, barrier, -capacity]
    )
    walls, tails, slope = weights[0:4:2], weights[1:4:2], weights[4]
    if min(*walls, *tails) <= 0:
        raise InputError("no dimer has this shape; change its ranges.")
    r_closed, r_open = np.log(tails / walls) / rates[1::2] + (closed, opened)
    epsilon_closed, epsilon_open = tails**2 / walls
    return Dimer(r_closed, r_open, epsilon_closed, epsilon_open, alpha_closed, alpha_open, slope)
