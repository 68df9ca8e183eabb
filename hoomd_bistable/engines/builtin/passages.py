"""First passages in the built-in engine."""

from collections.abc import Sequence

import numpy as np

from hoomd_bistable.engines.builtin.ensemble import BuiltinEnsemble
from hoomd_bistable.engines.builtin.kernel import engine
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.pairs import Pairs
from hoomd_bistable.engines.protocol import Arrays, Range
from hoomd_bistable.model.design import Design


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
