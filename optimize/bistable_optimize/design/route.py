"""The stationary points on which a design's loss depends: the part that has no derivative."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bistable_optimize.landscapes import labels
from bistable_optimize.landscapes.search import Connections, search, surface_of
from bistable_optimize.pathways.connect import Pathway
from bistable_optimize.precision import in_float64
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.conditions import LocalConditions
from hoomd_bistable.model.design_file import DesignLike, load_design

# Routes are padded to a multiple of this, so that a state that comes or goes compiles nothing.
_PADDING = 4

_Steps = list[tuple[int, Pathway]]


class Route(NamedTuple):
    """The steps from the closed complex to the open one, as a pytree of padded arrays.

    Attributes:
        minima: The point (m, s) that each step leaves.
        saddles: The point that it crosses.
        used: Which rows are steps, and not padding.
        machine: The Machine's closed well, barrier and open well.
        source: The Source's.
        stride: The longest step with which to follow these points when the design changes.
        coupled: Whether the dimers open together, and not one after the other.
        kT: The thermal energy.
        length: The unit of the lengths in the paper's constraints.
    """

    minima: Any
    saddles: Any
    used: Any
    machine: Any
    source: Any
    stride: Any
    coupled: Any
    kT: Any
    length: Any


@in_float64
def find_route(design: DesignLike, *, kT: float | str | None = None) -> Route:
    """The quickest chain of transitions from the closed complex to a state with both dimers open.

    As in the paper the chain avoids the waste state, unless there is no other. ``kT`` takes the
    place of the design's.

    Raises:
        InputError: The search found no chain.
    """
    design = load_design(design)
    conditions = design.run_conditions(LocalConditions, kT=kT)
    surface = surface_of(design)
    network = search(design, bands=False)
    descent = surface.descent(np.array([design.machine.wells[0], design.source.wells[0]]))
    starts = [
        i
        for i, point in enumerate(network.minima)
        if descent is not None and surface.same(point, descent[-1])
    ]
    states = [name[0] for name in labels.label(design, network.minima)] if starts else []

    def uncoupled(steps: _Steps) -> bool:
        return any(states[i] in labels.UNCOUPLED for i, _ in steps)

    def log_time(steps: _Steps) -> float:
        levels = [(network.energies[i], pathway.energy) for i, pathway in steps]
        bottoms, tops = np.reshape(levels, (-1, 2)).T / conditions.kT
        return np.logaddexp.reduce(np.logaddexp.accumulate(-bottoms) + tops)

    chains = [steps for start in starts for steps in _chains(network, states, start, [])]
    if not chains:
        raise InputError(
            "no pathway leads from the closed complex to the open one. "
            "Look at the design with 'bistable landscape'."
        )
    steps = min(chains, key=lambda steps: (uncoupled(steps), log_time(steps)))

    rows = _PADDING * max(1, -(-len(steps) // _PADDING))
    minima, saddles = np.tile(network.minima[starts[0]], (2, rows, 1))
    for row, (i, pathway) in enumerate(steps):
        # Writing to the end fills the padding with points that converge at once.
        minima[row:], saddles[row:] = network.minima[i], pathway.saddle
    machine, source = (
        np.array([dimer.wells[0], dimer.r_barrier, dimer.wells[1]])
        for dimer in (design.machine, design.source)
    )
    used = np.arange(rows) < len(steps)
    scales = conditions.kT, conditions.scales.length
    return Route(
        minima, saddles, used, machine, source, surface.stride, not uncoupled(steps), *scales
    )


def _chains(network: Connections, states: list[str], here: int, steps: _Steps) -> Iterator[_Steps]:
    """Every way to go on from ``here`` to a delivered state, passing no minimum twice."""
    if states[here] in labels.DELIVERED:
        yield steps
        return
    passed = {here, *(i for i, _ in steps)}
    for first, last, pathway in network.links:
        for leaving, entering in ((first, last), (last, first)):
            if leaving == here and entering not in passed:
                yield from _chains(network, states, entering, [*steps, (here, pathway)])
