"""Where calls run: on threads of this process, or on a Dask cluster."""

from __future__ import annotations

import ctypes
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, TypeAlias

from hoomd_bistable.ensemble.builtin import thread_count
from hoomd_bistable.errors import BistableError, InputError

if TYPE_CHECKING:
    from distributed import Client

#: The address of a Dask scheduler, a Dask client, or `None` for the local cores.
Scheduler: TypeAlias = "str | Client | None"


class Executor(ABC):
    """Runs calls side by side, and hands back their outcomes in the order in which they finish."""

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
        """Begin a call. For a cluster, the function must be importable and the arguments pickle."""
        future = self._start(function, arguments)
        self._tags[future] = tag
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Any, Any]:
        """Wait for a call, and return its tag with its value or the `BistableError` it raised."""
        future = self._finished.get()
        return self._tags.pop(future), self._outcome(future)

    def cancel(self) -> None:
        """Give up the pending calls."""
        for future in self._tags:
            future.cancel()
        self._tags, self._finished = {}, SimpleQueue()

    @abstractmethod
    def _start(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Return a future."""

    def _outcome(self, future: Any) -> Any:
        try:
            return future.result()
        except BistableError as error:
            return error


class LocalExecutor(Executor):
    """Threads, which suffice because the engine releases the interpreter's lock."""

    def __init__(self, pool: ThreadPoolExecutor, threads: int) -> None:
        super().__init__()
        self._pool = pool
        self._threads = threads
        self._busy: set[int] = set()
        self._lock = threading.Lock()

    @property
    def slots(self) -> int:
        return self._threads

    @property
    def turn(self) -> float:
        # One thread handles every outcome, so more threads must report less often.
        return max(0.4, 0.02 * self._threads)

    def cancel(self) -> None:
        super().cancel()
        # Python gives Ctrl-C to the main thread alone, and a call can last many minutes.
        with self._lock:
            while self._busy:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._busy.pop()), ctypes.py_object(KeyboardInterrupt)
                )

    def _start(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return self._pool.submit(self._call, function, arguments)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        with self._lock:
            self._busy.add(threading.get_ident())
        try:
            return function(*arguments)
        finally:
            with self._lock:
                self._busy.discard(threading.get_ident())


@contextmanager
def open_executor(
    scheduler: Scheduler = None, threads: int | None = None, verbose: bool = False
) -> Iterator[Executor]:
    """Yield an executor, and give up its pending calls afterwards. It listens on no port.

    Args:
        scheduler: Where to run. A client that is given is left open.
        threads: How many local cores to use; all by default.
        verbose: Whether to say on stderr that a cluster has no workers yet.
    """
    opened: Any
    if scheduler is None:
        opened = _local(thread_count(threads))
    elif threads is not None:
        raise InputError("a cluster's workers set their own threads; leave threads out.")
    else:
        from hoomd_bistable.sweeps.cluster import connect

        opened = connect(scheduler, verbose)
    with opened as executor:
        try:
            yield executor
        finally:
            executor.cancel()


@contextmanager
def _local(threads: int) -> Iterator[Executor]:
    with ThreadPoolExecutor(threads, thread_name_prefix="bistable") as pool:
        yield LocalExecutor(pool, threads)
