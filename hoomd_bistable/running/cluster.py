"""Workers on a cluster of Dask distributed, which is an optional dependency."""

import itertools
import reprlib
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty
from typing import Any

from tqdm import tqdm

from hoomd_bistable import __version__
from hoomd_bistable.errors import BistableError, InputError, SimulationError
from hoomd_bistable.running.executor import Executor

try:
    import distributed
    from distributed.client import ClosedClientError
except ImportError:
    raise BistableError(
        "a scheduler needs Dask distributed, which is not installed. "
        'In the hoomd-bistable folder, run: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 10
_POLL_SECONDS = 2.0
_REMINDER_SECONDS = 600.0


class Cluster(Executor):
    """The workers of a scheduler, which may come and go. Dask repeats the calls of the dead."""

    def __init__(self, scheduler: str | distributed.Client) -> None:
        super().__init__()
        self._borrowed = isinstance(scheduler, distributed.Client)
        self._client = _client_of(scheduler)
        self._threads = 0
        self._next_poll = 0.0
        self._next_reminder = 0.0

    @property
    def slots(self) -> int:
        return max(self._count_threads(), 1)

    @property
    def turn(self) -> float:
        # The client spends some milliseconds on each call, and must keep up with every worker.
        return max(2.0, 0.05 * self.slots)

    def _start(self, call: Callable[[], Any]) -> distributed.Future:
        with _connected():
            return self._client.submit(_Call(call), key=f"bistable-{uuid.uuid4().hex}")

    def _wait(self) -> distributed.Future:
        while True:
            with suppress(Empty):
                return self._finished.get(timeout=_POLL_SECONDS)
            self._report_workers()

    def _result(self, future: distributed.Future) -> Any:
        try:
            # A value that died with its worker has to wait for another.
            for attempt in itertools.count(1):
                with _connected(), suppress(TimeoutError):
                    return future.result(timeout=attempt * _POLL_SECONDS)
                self._report_workers()
        except distributed.KilledWorker:
            return SimulationError(
                "several workers died while running it. See their logs, and run again."
            )
        finally:
            future.release()

    def close(self) -> None:
        try:
            if self._client.status == "running":
                with _connected():
                    self._client.cancel(list(self._tags))
        finally:
            if not self._borrowed:
                self._client.close()

    def _count_threads(self) -> int:
        """The threads of all workers, as of a moment ago."""
        if time.monotonic() >= self._next_poll:
            with _connected():
                self._threads = sum(self._client.nthreads().values())
            self._next_poll = time.monotonic() + _POLL_SECONDS
            if self._threads and self._next_reminder:
                self._next_reminder = 0.0
                _say("A worker has joined, and the work goes on.")
        return self._threads

    def _report_workers(self) -> None:
        if not self._count_threads() and time.monotonic() >= self._next_reminder:
            self._next_reminder = time.monotonic() + _REMINDER_SECONDS
            _say(
                "The scheduler has no workers; waiting for one. If their jobs have hit a time "
                "limit, start new ones, or stop with Ctrl-C."
            )


class _Call:
    """A call as one opaque object, so that Dask does not search its arguments for tasks."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call = call
        self._version = __version__

    def __call__(self) -> Any:
        if self._version != __version__:
            return SimulationError(
                f"a worker has hoomd-bistable {__version__} and the client {self._version}. "
                "Install the same version on both."
            )
        return self._call()


def _say(message: str) -> None:
    # A progress bar may stand on the line.
    tqdm.write(f"{time.strftime('%H:%M:%S')} {message}", file=sys.stderr)


@contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except (CancelledError, ClosedClientError, OSError) as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise SimulationError(
            f"the cluster gave up the work ({cause}). "
            "Check that its scheduler is running, and run again."
        ) from None


def _client_of(scheduler: object) -> distributed.Client:
    if not isinstance(scheduler, distributed.Client):
        return _connect(scheduler)
    if scheduler.asynchronous:
        raise InputError(
            "scheduler is an asynchronous Client, whose event loop this call would block. "
            "Give a blocking Client, or make the call through asyncio.to_thread."
        )
    if scheduler.status != "running":
        raise InputError(
            f"scheduler is a Client that is {scheduler.status}; give one that is connected."
        )
    return scheduler


def _connect(address: object) -> distributed.Client:
    example = "such as tcp://127.0.0.1:8786"
    # Without an address, Dask would start a cluster of its own, with a dashboard.
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"scheduler is {reprlib.repr(address)}; give a Dask Client or an address, {example}."
        )
    try:
        return distributed.Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"'{address}' is not a scheduler's address; give one {example}.") from None
    except OSError:
        raise InputError(
            f"no Dask scheduler answers at {address}. Check the address, and that it is running, "
            "but not in an event loop that this call blocks."
        ) from None
