"""Where an ascent begins. The measures have several hills, and wide plains with no gradient."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from bistable_optimize.search.ascent import Guide
from bistable_optimize.search.goal import Goal
from bistable_optimize.search.region import Region
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.dimer import DIMER_LIMITS, Dimer

# Much weaker bonds transmit nothing, and much stronger ones never part.
_BINDING_ENERGIES = (14.0, 17.0)


def best_start(region: Region, goal: Goal) -> Design:
    """The most promising of the region's start and a few variants of it, within the region."""
    scored = []
    for design in _variants(region):
        with suppress(InputError):
            around = region.around(design)
            entry = around.entry()
            scored.append((goal.score(Guide(around).at(entry).merit), around.design_at(entry)))
    return max(scored, key=lambda pair: pair[0])[1]


def _variants(region: Region) -> Iterator[Design]:
    designs = [region.start]
    if all(f"source.{name}" in region.names for name in DIMER_LIMITS):
        with suppress(InputError):
            designs.append(replace(region.start, source=_short_source(region.start.machine)))
    for design in designs:
        yield design
        if "binding.epsilon" in region.names:
            yield from (design.with_binding(epsilon=epsilon) for epsilon in _BINDING_ENERGIES)


def _short_source(machine: Dimer) -> Dimer:
    """A Source that stops just past the Machine's barrier, where the paper's pass its open well.

    No ascent leads from one kind to the other, because between them the two open dimers fit each
    other and never part.
    """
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
