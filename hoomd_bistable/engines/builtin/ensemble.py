"""The built-in engine's replicas."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable import _checks
from hoomd_bistable.engines.builtin.kernel import engine, instruction_set, make_kernel
from hoomd_bistable.engines.protocol import State
from hoomd_bistable.engines.settings import Settings
from hoomd_bistable.errors import SimulationError
from hoomd_bistable.measures.tallies import COUNTS
from hoomd_bistable.model.design import Design

#: An array of the engine's `Replica` structs.
Replicas = NDArray[Any]


def thread_count(threads: int | None) -> int:
    """``threads``, or for `None` the number of cores that this process may use."""
    if threads is not None:
        return _checks.integer("threads", threads, 1, 4096)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def starting_replicas(design: Design, settings: Settings, first: int, count: int) -> Replicas:
    """Replicas ``first`` onwards: closed, turned at random, and as far apart as the box allows."""
    # Philox is counter-based and gives four words for each count. Replica i owns counts 2i and
    # 2i + 1, so it depends on nothing but the seed and i.
    words = np.random.Philox(key=settings.seed, counter=2 * first).random_raw((count, 8))
    uniform = (words[:, 4:] >> np.uint64(11)) * 2.0**-53

    replicas = np.zeros(count, dtype=engine.REPLICA)
    replicas["random"] = words[:, :4]
    replicas["machine"] = design.machine.r_closed * _directions(uniform[:, 0], uniform[:, 1])
    replicas["source"] = design.source.r_closed * _directions(uniform[:, 2], uniform[:, 3])
    replicas["separation"] = settings.box / 2
    replicas["formed"] = engine.NEVER
    return replicas


def _directions(height: NDArray[Any], turn: NDArray[Any]) -> NDArray[Any]:
    z, angle = 2 * height - 1, 2 * np.pi * turn
    radius = np.sqrt(1 - z**2)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=-1)


def blow_up(settings: Settings) -> SimulationError:
    """The error for a run that became unstable."""
    return SimulationError(
        "the run blew up: a step threw a dimer far out of its wells, so there are no results. "
        f"Lower dt from {settings.dt:g} to {settings.dt / 2:g} or less."
    )


class BuiltinEnsemble:
    """The `Ensemble` of the SIMD engine.

    Args:
        design: What to run.
        settings: How to run it.
        threads: How many threads to use; all cores by default.
        first: The index of the first replica, for a run that is split into parts.
    """

    def __init__(
        self, design: Design, settings: Settings, threads: int | None = None, first: int = 0
    ) -> None:
        self.path = instruction_set()
        self.kernel = make_kernel(design, settings)
        self.replicas = starting_replicas(design, settings, first, settings.replicas)
        self.check = 0
        self._settings = settings
        self._threads = thread_count(threads)

    def advance(self, checks: int) -> None:
        if not self.kernel.advance(self.replicas, self.check, self.check + checks, self._threads):
            raise blow_up(self._settings)
        self.check += checks

    def counts(self) -> dict[str, NDArray[Any]]:
        return {name: self.replicas[name].copy() for name in COUNTS}

    def reset_counts(self) -> None:
        for name in COUNTS:
            self.replicas[name] = 0

    def state(self) -> State:
        fields = {name: self.replicas[name].copy() for name in engine.REPLICA.names}
        return {"check": np.array(self.check, dtype=np.uint64), **fields}

    def restore(self, state: State) -> None:
        for name in engine.REPLICA.names:
            self.replicas[name] = state[name].reshape(self.replicas[name].shape)
        self.check = int(state["check"])
