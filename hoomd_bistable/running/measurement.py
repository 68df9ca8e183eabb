"""The job that measures a steady state, and the rule that stops it."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.measures.tallies import COUNTS, Tallies
from hoomd_bistable.model.design import Design
from hoomd_bistable.running.keys import work_key
from hoomd_bistable.running.pieces import Piece, Task
from hoomd_bistable.running.replicas import ReplicaJob, joined
from hoomd_bistable.running.result import Result, RunRecord
from hoomd_bistable.running.store import Store

# When a single run first looks at its error, in checks after the warm-up, and the factor by which
# its time grows from one look to the next.
_LOOKS = (500_000, 1.2)


class Measurement(ReplicaJob):
    """Runs until the time is up, or until a look at the error finds that ``rel_error`` is met.

    The looks do not depend on the results, so a resumed run stops where an unbroken one does.
    """

    def __init__(
        self,
        key: str,
        task: Task,
        size: int | None,
        replicas: int | None = None,
        looks: tuple[int, float] = _LOOKS,
    ) -> None:
        super().__init__(key, task, size, replicas)
        self._goals = self._looks(*looks)
        self.goal = next(self._goals)

    @classmethod
    def of(cls, design: Design, settings: Settings, device: str = "auto") -> Self:
        """The run of `simulate`."""
        size = settings.replicas if engine_of(settings).single_ensemble else None
        return cls(work_key("run", design, settings), Task(design, settings, device=device), size)

    def skip_to(self, check: int) -> None:
        """Pass over the looks before ``check``, which a resumed run has had."""
        while self.goal < check:
            self.goal = next(self._goals)

    def finish(self, store: Store, pieces: list[Piece]) -> bool:
        design, settings = self.task.design, self.task.settings
        counts, measured = self.counts(pieces), self.goal - self.warmup
        checks = np.full(settings.replicas, measured)
        record = RunRecord(
            design=design,
            settings=settings,
            tallies=self.engine.tallies(design, settings, checks, counts),
            complete=True,
            steps=self.engine.steps(self.goal, settings.replicas, counts),
            seconds=sum(piece.reached[str(self.goal)]["seconds"] for piece in pieces),
            paths=_paths(pieces),
        )
        result, self.expected = Result.of(record), 0
        if self.goal == self.end or (shortfall := result.shortfall()) <= 1:
            self.outcome = result
            return True
        self.goal = next(self._goals)
        if math.isfinite(shortfall):
            guess = min(self.warmup + int(measured * shortfall), self.end)
            self.expected = max(guess - self.goal, 0) * settings.replicas
        return False

    def unfinished(self, pieces: list[Piece], seconds: float) -> RunRecord:
        """What the pieces have counted so far. Those still warming up count nothing."""
        design, settings, parts = self.task.design, self.task.settings, []
        if measured := [piece for piece in pieces if piece.check > self.warmup]:
            checks = np.concatenate([[p.check - self.warmup] * p.replicas for p in measured])
            counts = joined([piece.counts for piece in measured])
            parts.append(self.engine.tallies(design, settings, checks, counts))
        zeros = np.zeros(settings.replicas - sum(map(len, parts)))
        parts.append(Tallies.of(settings.interval, zeros, **dict.fromkeys(COUNTS, zeros)))
        return RunRecord(
            design=design,
            settings=settings,
            tallies=Tallies.joined(parts),
            complete=False,
            steps=sum(self.engine.steps(p.check, p.replicas, p.counts) for p in pieces if p.check),
            seconds=seconds,
            paths=_paths(pieces),
        )

    def _looks(self, measured: float, growth: float) -> Iterator[int]:
        while self.task.settings.rel_error is not None and measured < self.end - self.warmup:
            yield self.warmup + int(measured)
            measured *= growth
        yield self.end


def _paths(pieces: list[Piece]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(path for piece in pieces for path in piece.paths))
