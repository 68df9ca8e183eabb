"""Histograms of m, s and r1 in the built-in engine."""

from collections.abc import Sequence

import numpy as np

from hoomd_bistable.engines.builtin.ensemble import BuiltinEnsemble
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.pairs import Pairs
from hoomd_bistable.engines.protocol import SAMPLE_STRIDE, Arrays, Range
from hoomd_bistable.model.design import Design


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
