"""The executor for Dask distributed, which is an optional dependency."""

import reprlib
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from typing import Any

from hoomd_bistable import __version__
from hoomd_bistable.errors import BistableError, InputError, SimulationError
from hoomd_bistable.sweeps.executor import Executor, Scheduler

try:
    import distributed
    from distributed.client import ClosedClientError
except ImportError:
    raise BistableError(
        "a scheduler needs Dask distributed, which is not installed. "
        'In the hoomd-bistable folder, run: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 10
_SECONDS_PER_CENSUS = 2.0


class ClusterExecutor(Executor):
    """The workers of a Dask cluster, which may come and go. Dask repeats the calls of the dead."""

    def __init__(self, client: distributed.Client) -> None:
        super().__init__()
        self._client = client
        self._threads = 0
        self._next_census = 0.0

    @property
    def threads(self) -> int:
        """The threads of all workers, as of a moment ago."""
        if time.monotonic() >= self._next_census:
            with self._connected():
                self._threads = sum(self._client.nthreads().values())
            self._next_census = time.monotonic() + _SECONDS_PER_CENSUS
        return self._threads

    @property
    def slots(self) -> int:
        return max(self.threads, 1)

    @property
    def turn(self) -> float:
        # The client spends some milliseconds on each call, and must keep up with every worker.
        return max(2.0, 0.05 * self.slots)

    def _start(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        key = f"bistable-{uuid.uuid4().hex}"
        with self._connected():
            return self._client.submit(_Call(function, arguments), key=key)

    def _outcome(self, future: Any) -> Any:
        with self._connected():
            try:
                return super()._outcome(future)
            except distributed.KilledWorker:
                return SimulationError(
                    "several workers died while running it. See their logs, and run again."
                )
            finally:
                future.release()

    def cancel(self) -> None:
        if self._client.status == "running":
            super().cancel()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (CancelledError, ClosedClientError, OSError) as error:
            raise SimulationError(
                f"the cluster gave up the work ({str(error).splitlines()[0][:200]}). "
                "Check that its scheduler is running, and run again."
            ) from None


class _Call:
    """A call as one opaque object, so that Dask does not search its arguments for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function = function
        self._arguments = arguments
        self._version = __version__

    def __call__(self) -> Any:
        if self._version != __version__:
            raise SimulationError(
                f"a worker has hoomd-bistable {__version__} and the client {self._version}. "
                "Install the same version on both."
            )
        return self._function(*self._arguments)


@contextmanager
def connect(scheduler: Scheduler, verbose: bool) -> Iterator[Executor]:
    """Yield the executor of an address or a client."""
    with (
        nullcontext(scheduler)
        if isinstance(scheduler, distributed.Client)
        else _client_of(scheduler)
    ) as client:
        executor = ClusterExecutor(client)
        if verbose and not executor.threads:
            print("The scheduler has no workers yet; waiting for them.", file=sys.stderr)
        yield executor


def _client_of(address: object) -> distributed.Client:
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
            f"no Dask scheduler answers at {address}. Check the address, and that it is running."
        ) from None
