"""Where an ascent begins. The measures have several hills, and wide plains with no gradient."""

from contextlib import suppress
from dataclasses import replace

from bistable_optimize.design.shape import shaped_source
from bistable_optimize.search.ascent import Guide
from bistable_optimize.search.goal import Goal
from bistable_optimize.search.region import Region
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.dimer import Dimer
from hoomd_bistable.model.rules import AUTHORS, Rules
from hoomd_bistable.model.states import source_kind

# Much weaker bonds transmit nothing, and much stronger ones never part.
_BINDING_ENERGIES = (14.0, 17.0)


def candidates(region: Region) -> list[Design]:
    """The region's start and, if the whole Source is free, Sources of the other kinds.

    No ascent leads from one kind to another, because in between the two dimers fit each other,
    both closed or both open, and never part.
    """
    designs = [region.start]
    if all(f"source.{name}" in region.names for name in Dimer.LIMITS):
        for source_for in (_short_source, _pulling_source):
            with suppress(InputError):
                designs.append(replace(region.start, source=source_for(region.start.machine)))
    if "binding.epsilon" in region.names:
        designs += [d.with_binding(epsilon=e) for d in designs for e in _BINDING_ENERGIES]
    return designs


def best_starts(region: Region, goal: Goal, rules: Rules = AUTHORS) -> list[Design]:
    """The most promising of the `candidates` of each kind, brought within the region."""
    scored = []
    for design in candidates(region):
        with suppress(InputError):
            around = region.around(design)
            entry = around.entry()
            score = goal.score(Guide(around, rules).at(entry).merit)
            scored.append((score, around.design_at(entry)))
    best: dict[str, Design] = {}
    for _, design in sorted(scored, key=lambda pair: -pair[0]):
        best.setdefault(source_kind(design), design)
    return list(best.values())


def _short_source(machine: Dimer) -> Dimer:
    """A Source that stops just past the Machine's barrier, where the paper's pass its open well."""
    stroke = machine.r_barrier - machine.r_closed
    return Dimer(
        r_closed=2 / 3 * machine.r_closed,
        r_open=machine.r_barrier + stroke / 4,
        epsilon_closed=18,
        epsilon_open=25 + machine.barrier,
        alpha_closed=6 / stroke,
        alpha_open=2 / stroke,
        slope=0,
    )


def _pulling_source(machine: Dimer) -> Dimer:
    """A Source whose bonds hold the Machine at its barrier, and which opens to shake it off."""
    opened = machine.wells[1]
    stroke = opened - machine.r_barrier
    return shaped_source(
        (machine.r_barrier, opened, opened + 1.25 * stroke),
        barrier=machine.reverse_barrier + 0.5,
        capacity=5 * machine.capacity,
        alpha_closed=1 / stroke,
        alpha_open=2.5 / stroke,
    )
