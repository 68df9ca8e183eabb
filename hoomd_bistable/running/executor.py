"""Running calls side by side, on this machine or on a Dask cluster."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, TypeAlias

from hoomd_bistable.errors import BistableError

if TYPE_CHECKING:
    from distributed import Client

#: The address of a Dask scheduler, a Dask client, or `None` for the local cores.
Scheduler: TypeAlias = "str | Client | None"


class Executor(ABC):
    """Threads, processes or a cluster, which hand back outcomes in the order in which they come."""

    #: Whether the calls run on threads of this process.
    in_process = False

    def __init__(self) -> None:
        self._tags: dict[Any, Any] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many calls can run at once."""

    @property
    @abstractmethod
    def turn(self) -> float:
        """The seconds that a call should last for the cost of making it not to matter."""

    @property
    def pending(self) -> int:
        """The number of calls whose outcome has not been collected."""
        return len(self._tags)

    @property
    def hungry(self) -> bool:
        """Whether more calls are needed to keep every slot busy."""
        return self.pending < 2 * self.slots

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        """Begin a call. Except on threads, the function and its arguments must pickle."""
        future = self._start(partial(_outcome, function, *arguments))
        self._tags[future] = tag
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Any, Any]:
        """Wait for a call, and return its tag with its value or the `BistableError` it raised.

        Raises:
            SimulationError: The workers are lost for good.
        """
        future = self._wait()
        return self._tags.pop(future), self._result(future)

    @abstractmethod
    def close(self) -> None:
        """Give up the pending calls, and free whatever was opened for them."""

    @abstractmethod
    def _start(self, call: Callable[[], Any]) -> Any:
        """Begin a call, and return its future."""

    def _wait(self) -> Any:
        return self._finished.get()

    @abstractmethod
    def _result(self, future: Any) -> Any:
        """Return the value of a finished call, or raise its error."""


def _outcome(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except BistableError as error:
        return error
