"""The counts from which every measure follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Counts = NDArray[np.int64]

COUNTS = ("usable", "strictly_usable", "actions", "recharges")


@dataclass(frozen=True, eq=False)
class Tallies:
    """Counts with one entry for each independent sample: a replica, or a block of a trajectory.

    Attributes:
        interval: The time from one check to the next.
        checks: How often the pair was looked at.
        usable: The checks that found the Machine usable.
        strictly_usable: The checks that found it strictly usable.
        actions: Completed actions.
        recharges: Recharges of the Source.
    """

    interval: float
    checks: Counts
    usable: Counts
    strictly_usable: Counts
    actions: Counts
    recharges: Counts

    @classmethod
    def of(cls, interval: float, checks: ArrayLike, **counts: ArrayLike) -> Self:
        """Tallies with read-only copies of the counts. The inverse of `to_dict`."""
        table = np.array([checks, *(counts[name] for name in COUNTS)], dtype=np.int64)
        if table.ndim != 2 or (table < 0).any():
            raise ValueError("tallies must be lists of counts")
        table.flags.writeable = False
        return cls(float(interval), *table)

    @classmethod
    def joined(cls, parts: Sequence["Tallies"]) -> Self:
        """The samples of several tallies with the same interval, one after another."""
        columns = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("checks", *COUNTS)
        }
        return cls.of(parts[0].interval, **columns)

    def to_dict(self) -> dict[str, Any]:
        """The tallies as plain numbers and lists."""
        lists = {name: getattr(self, name).tolist() for name in ("checks", *COUNTS)}
        return {"interval": self.interval, **lists}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tallies) and self.to_dict() == other.to_dict()

    def __len__(self) -> int:
        return len(self.checks)
