"""Running calls side by side, on this machine or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from hoomd_bistable.errors import BistableError, InputError
from hoomd_bistable.running.local import Threads, local_workers, thread_count

if TYPE_CHECKING:
    from distributed import Client

#: The address of a Dask scheduler, a Dask client, or `None` for the local cores.
Scheduler: TypeAlias = "str | Client | None"


class Workers(Protocol):
    """Threads, processes or a cluster."""

    @property
    def slots(self) -> int:
        """How many calls can run at once."""

    @property
    def turn(self) -> float:
        """The seconds that a call should last for the cost of making it not to matter."""

    def start(self, call: Callable[[], Any]) -> Any:
        """Begin a call, and return its future."""

    def wait(self, finished: SimpleQueue[Any]) -> Any:
        """Take the next future from ``finished``."""

    def result(self, future: Any) -> Any:
        """Return the value of a finished call, or raise its error."""

    def close(self, pending: Iterable[Any]) -> None:
        """Give up these futures, and free whatever was opened for the calls."""


class Executor:
    """Runs calls on workers, and hands back their outcomes in the order in which they finish."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._tags: dict[Any, Any] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()

    @property
    def slots(self) -> int:
        """How many calls can run at once."""
        return self._workers.slots

    @property
    def turn(self) -> float:
        """The seconds that a call should last."""
        return self._workers.turn

    @property
    def in_process(self) -> bool:
        """Whether the calls run on threads of this process."""
        return isinstance(self._workers, Threads)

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
        future = self._workers.start(partial(_outcome, function, *arguments))
        self._tags[future] = tag
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Any, Any]:
        """Wait for a call, and return its tag with its value or the `BistableError` it raised.

        Raises:
            SimulationError: The workers are lost for good.
        """
        future = self._workers.wait(self._finished)
        return self._tags.pop(future), self._workers.result(future)

    def close(self) -> None:
        """Give up the pending calls."""
        self._workers.close(self._tags)


def _outcome(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except BistableError as error:
        return error


@contextmanager
def open_executor(
    scheduler: Scheduler = None, threads: int | None = None, *, holds_gil: bool = False
) -> Iterator[Executor]:
    """Yield an executor, and give up its pending calls afterwards. It listens on no port.

    Args:
        scheduler: Where to run. A client that is given is left open.
        threads: How many local cores to use; all by default.
        holds_gil: Whether the calls hold the interpreter's lock, and so need local processes.
    """
    if scheduler is None:
        executor = Executor(local_workers(thread_count(threads), holds_gil))
    elif threads is not None:
        raise InputError("a cluster's workers set their own threads; leave threads out.")
    else:
        from hoomd_bistable.running.cluster import Cluster

        executor = Executor(Cluster(scheduler))
    try:
        yield executor
    finally:
        executor.close()
