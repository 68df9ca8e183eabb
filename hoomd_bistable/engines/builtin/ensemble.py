"""The built-in engine's replicas: plain, with histograms, and in first passage."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.engines.builtin.kernel import engine, instruction_set, make_kernel
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.pairs import Pairs, random_words
from hoomd_bistable.engines.protocol import SAMPLE_STRIDE, Arrays, Range, blow_up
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
            raise blow_up()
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
            raise blow_up()
        self.replicas[0] = recorded[-1]
        self.check += frames * stride
        return _frames(recorded)


class BuiltinHistograms(BuiltinEnsemble):
    """An ensemble that also counts its lengths in bins, once the warm-up has ended."""

    def __init__(
        self,
        design: Design,
        settings: EngineSettings,
        start: Pairs,
        ranges: Sequence[Range],
        bins: int,
    ) -> None:
        super().__init__(design, settings, start)
        self._lengths = np.zeros((len(self.replicas), len(ranges), bins), dtype=np.uint64)
        self._sampling = (self._lengths, ranges, settings.box, SAMPLE_STRIDE)

    def _run(self, checks: int, threads: int) -> bool:
        first, last = self.check, self.check + checks
        is_warm = last > self._settings.checks(self._settings.warmup)
        sampling = self._sampling if is_warm else None
        return self.kernel.advance(self.replicas, first, last, threads, sampling)

    def counts(self) -> Arrays:
        return super().counts() | {"lengths": self._lengths.copy()}

    def state(self) -> Arrays:
        return super().state() | {"lengths": self._lengths.copy()}

    def restore(self, state: Arrays) -> None:
        super().restore(state)
        self._lengths[:] = state["lengths"]


class BuiltinPassages(BuiltinEnsemble):
    """The `Passages` of the SIMD engine. A lane whose replica has stopped takes up another."""

    def __init__(
        self,
        design: Design,
        settings: EngineSettings,
        start: Pairs,
        regions: Sequence[Sequence[Range]],
        recharge: bool,
    ) -> None:
        super().__init__(design, settings, start)
        self._statuses = np.zeros(len(self.replicas), dtype=engine.RUN_STATUS)
        self._statuses["region"] = engine.NOWHERE
        self._limit = settings.checks(settings.time)
        self._goal = (regions, self._limit, recharge)

    def _run(self, checks: int, threads: int) -> bool:
        return self.kernel.pursue(self.replicas, self._statuses, *self._goal, checks, threads)

    def mean_check(self) -> int:
        left = self._limit - self._statuses["checks"][self._statuses["region"] == engine.NOWHERE]
        return self._limit - int(np.ceil(left.sum(dtype=float) / len(self._statuses)))

    def counts(self) -> Arrays:
        return {name: self._statuses[name].copy() for name in ("checks", "region")}

    def state(self) -> Arrays:
        return super().state() | self.counts()

    def restore(self, state: Arrays) -> None:
        super().restore(state)
        for name in ("checks", "region"):
            self._statuses[name] = state[name]


def _frames(replicas: NDArray[Any]) -> Arrays:
    return {name: replicas[name] for name in (*_VECTORS, "recharges")}
