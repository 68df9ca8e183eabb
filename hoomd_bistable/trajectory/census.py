"""Counting states and events, and splitting the counts into samples for their errors."""

import math

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.trajectory.blocks import BlockSums
from hoomd_bistable.trajectory.events import Events
from hoomd_bistable.trajectory.partners import Lengths
from hoomd_bistable.trajectory.reader import Frames

STATES = ("1", "2", "3", "4", "5", "6", "7", "8", "w")

# Errors are taken across at least this many samples: groups of Machines if there are enough,
# since those are independent however short the run, and otherwise blocks of time as well.
_SAMPLES = 16
_MOST_GROUPS = 64


class Census:
    """Sums over the frames of a run. Times are in steps."""

    def __init__(self, design: Design, machines: int) -> None:
        self._design = design
        groups = min(machines, _MOST_GROUPS)
        self._starts = np.arange(groups) * machines // groups
        self._sizes = np.diff(self._starts, append=machines)
        self._sums = BlockSums()

    @property
    def is_empty(self) -> bool:
        """Whether no frame has been added."""
        return not self._sums.slots

    def add(
        self, frames: Frames, lengths: Lengths, states: NDArray[np.str_], events: Events
    ) -> None:
        """Add frames."""
        r_bound = formulas.bound_distance(self._design.binding.alpha)
        rule = lengths.m, lengths.r1, lengths.r2, self._design.machine.r_barrier, r_bound
        first, second = lengths.r1 < r_bound, lengths.r2 < r_bound
        weight = frames.weight[:, None]

        def by_group(mask: NDArray[np.bool_]) -> Array:
            return np.add.reduceat(mask, self._starts, axis=1, dtype=float)

        def shares(*masks: NDArray[np.bool_]) -> Array:
            return weight * np.stack([mask.mean(axis=1) for mask in masks], axis=1)

        self._sums.add(
            frames=np.ones_like(frames.weight),
            elapsed=frames.elapsed,
            elapsed_squared=frames.elapsed**2,
            weight=frames.weight,
            usable=weight * by_group(formulas.is_usable(*rule)),
            strictly_usable=weight * by_group(formulas.is_strictly_usable(*rule)),
            actions=by_group(events.actions),
            charges=events.charges.sum(axis=1),
            seen_recharges=events.recharges.sum(axis=1),
            logged_recharges=frames.recharges,
            charged=shares(events.is_charged),
            states=shares(*(states == state for state in STATES)),
            bound=shares(first | second, first & second, lengths.source_is_bound),
        )

    def total(self, name: str) -> float:
        """The sum of one of the quantities that `add` names, over all frames and Machines."""
        return float(self._sums.total(name).sum())

    def states(self) -> dict[str, float]:
        """The share of the time that a Machine spends in each state."""
        shares = self._sums.total("states") / self.total("weight")
        return dict(zip(STATES, shares.tolist(), strict=True))

    def bound(self) -> tuple[Array, Array]:
        """Per block of time: the weight with which dimers were bound in each way, and the whole."""
        return self._sums.blocks("bound", _SAMPLES), self._sums.blocks("weight", _SAMPLES)

    def samples(self, recharges: str) -> dict[str, Array]:
        """For each sample: its ``steps``, those ``usable`` and ``strictly_usable``, its events."""
        count = math.ceil(_SAMPLES / len(self._sizes))
        elapsed, weight = (self._sums.blocks(name, count)[:, None] for name in ("elapsed", "weight"))
        samples = {
            "steps": elapsed * self._sizes,
            "usable": self._sums.blocks("usable", count) * elapsed / weight,
            "strictly_usable": self._sums.blocks("strictly_usable", count) * elapsed / weight,
            "actions": self._sums.blocks("actions", count),
        }
        samples = {name: values.ravel() for name, values in samples.items()}
        samples["recharges"] = self._share_out(recharges, samples["steps"])
        return {name: values[samples["steps"] > 0] for name, values in samples.items()}

    def _share_out(self, name: str, steps: Array) -> Array:
        """Split a count that belongs to no one Machine by time, keeping its fluctuations.

        A sample with a tenth of the steps gets what the whole system did in a tenth of the run.
        """
        elapsed, counts = (
            np.append(0, np.cumsum(self._sums.blocks(each, self._sums.slots)))
            for each in ("elapsed", name)
        )
        ends = np.append(0, np.cumsum(steps)) / self._sizes.sum()
        return np.diff(np.rint(np.interp(ends, elapsed, counts)))
