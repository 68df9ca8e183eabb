"""Where an ascent begins. The measures have several maxima, and are flat over wide ranges."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bistable_optimize.design.shape import SHAPE
from bistable_optimize.search.ascent import Predictor
from bistable_optimize.search.goal import Goal
from bistable_optimize.search.region import Region
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.dimer import Dimer
from hoomd_bistable.model.features import FeatureProfile
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.reshaping import features_of
from hoomd_bistable.model.rules import AUTHORS, Rules
from hoomd_bistable.model.states import source_kind

# Much weaker bonds transmit nothing, and much stronger ones never part [kT].
_BINDING_ENERGIES = (14.0, 17.0)


def candidates(region: Region) -> list[Design]:
    """The region's start and, if the whole Source is free, Sources of the other kinds.

    No ascent leads from one kind to another, because in between the two dimers fit each other,
    both closed or both open, and never part.
    """
    designs = [region.start]
    start, scales = region.start, region.surroundings.scales
    kind = type(start.source)
    whole = kind in (Dimer, FeatureProfile) and all(
        f"source.{k}" in region.names for k in kind.LIMITS
    )
    if whole or SHAPE in region.names:
        for source_for in (_short_source, _pulling_source):
            with suppress(InputError):
                source = source_for(start.machine, scales.energy)
                designs.append(
                    replace(start, source=features_of(source) if kind is FeatureProfile else source)
                )
    if "binding.epsilon" in region.names:
        energies = [epsilon * scales.energy for epsilon in _BINDING_ENERGIES]
        designs += [d.with_binding(epsilon=epsilon) for d in designs for epsilon in energies]
    return designs


def best_starts(region: Region, goal: Goal, rules: Rules = AUTHORS) -> list[Design]:
    """The most promising of the `candidates` of each kind, brought within the region."""
    scored = []
    for design in candidates(region):
        with suppress(InputError):
            around = region.around(design)
            entry = around.entry()
            score = goal.score(Predictor(around, rules).at(entry).merit)
            scored.append((score, around.design_at(entry)))
    best: dict[str, Design] = {}
    for _, design in sorted(scored, key=lambda pair: -pair[0]):
        best.setdefault(source_kind(design), design)
    return list(best.values())


def _short_source(machine: Profile, kT: float) -> Dimer:
    """A Source that stops just past the Machine's barrier, where the paper's pass its open well."""
    stroke = machine.r_barrier - machine.closed_at
    return Dimer(
        r_closed=2 / 3 * machine.closed_at,
        r_open=machine.r_barrier + stroke / 4,
        epsilon_closed=18 * kT,
        epsilon_open=25 * kT + machine.barrier,
        alpha_closed=6 / stroke,
        alpha_open=2 / stroke,
        slope=0,
    )


def _pulling_source(machine: Profile, kT: float) -> Dimer:
    """A Source whose bonds hold the Machine at its barrier, and which opens to shake it off."""
    opened = machine.wells[1]
    stroke = opened - machine.r_barrier
    return shaped_source(
        (machine.r_barrier, opened, opened + 1.25 * stroke),
        barrier=machine.reverse_barrier + 0.5 * kT,
        capacity=5 * machine.capacity,
        alpha_closed=1 / stroke,
        alpha_open=2.5 / stroke,
    )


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
