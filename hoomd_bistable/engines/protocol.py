"""What the run loop needs from an engine."""

from typing import Any, Protocol

from numpy.typing import NDArray

#: A copy of an ensemble's state: named arrays of plain numbers, which a checkpoint can store.
State = dict[str, NDArray[Any]]


class Ensemble(Protocol):
    """Independent replicas of one Machine and one Source, which start closed and apart."""

    #: The code path in use, such as "avx2".
    path: str

    def advance(self, checks: int) -> None:
        """Run on by this many checks. How a run is split into calls must not affect it.

        Raises:
            SimulationError: The run blew up.
        """

    def counts(self) -> dict[str, NDArray[Any]]:
        """For each name in `measures.tallies.COUNTS`, a copy of every replica's count."""

    def reset_counts(self) -> None:
        """Set the counts to zero, and leave clocks and half-finished actions as they are."""

    def state(self) -> State:
        """All that `restore` needs to go on exactly from here."""

    def restore(self, state: State) -> None:
        """Go on from what `state` returned for the same design and settings."""
