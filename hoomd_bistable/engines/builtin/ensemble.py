"""The built-in engine's replicas."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.engines.builtin.kernel import engine, instruction_set, make_kernel
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.pairs import Pairs, random_words
from hoomd_bistable.engines.protocol import Arrays, blow_up
from hoomd_bistable.measures.tallies import COUNTS
from hoomd_bistable.model.design import Design

_VECTORS = ("machine", "source", "separation")


def replica_structs(start: Pairs, seed: int) -> NDArray[Any]:
    """The pairs as an array of the kernel's `Replica` structs."""
    replicas = np.zeros(len(start.machine), dtype=engine.REPLICA)
    for name in (*_VECTORS, "charged"):
        replicas[name] = getattr(start, name)
    replicas["random"] = random_words(seed, start.first, len(replicas))[:, :4]
    replicas["formed"] = np.where(start.formed, np.uint64(0), np.uint64(engine.NEVER))
    return replicas


class BuiltinEnsemble:
    """The `Ensemble` of the SIMD engine and, with one replica, its `Recorder`."""

    def __init__(self, design: Design, settings: EngineSettings, start: Pairs) -> None:
        self.path = instruction_set()
        self.kernel = make_kernel(design, settings)
        self.replicas = replica_structs(start, settings.seed)
        self.check = 0
        self._settings = settings

    def advance(self, checks: int, threads: int = 1) -> None:
        if not self._run(checks, threads):
            raise blow_up(self._settings)
        self.check += checks

    def _run(self, checks: int, threads: int) -> bool:
        return self.kernel.advance(self.replicas, self.check, self.check + checks, threads, None)

    def counts(self) -> Arrays:
        return {name: self.replicas[name].copy() for name in COUNTS}

    def reset_counts(self) -> None:
        for name in COUNTS:
            self.replicas[name] = 0

    def state(self) -> Arrays:
        fields = {name: self.replicas[name].copy() for name in engine.REPLICA.names}
        return {"check": np.array(self.check, dtype=np.uint64), **fields}

    def restore(self, state: Arrays) -> None:
        for name in engine.REPLICA.names:
            self.replicas[name] = state[name].reshape(self.replicas[name].shape)
        self.check = int(state["check"])

    def frame(self) -> Arrays:
        return _frames(self.replicas.copy())

    def record(self, frames: int, stride: int) -> Arrays:
        recorded = np.empty(frames, dtype=engine.REPLICA)
        if not self.kernel.record(self.replicas, self.check, stride, recorded):
            raise blow_up(self._settings)
        self.replicas[0] = recorded[-1]
        self.check += frames * stride
        return _frames(recorded)


def _frames(replicas: NDArray[Any]) -> Arrays:
    return {name: replicas[name] for name in (*_VECTORS, "recharges")}
