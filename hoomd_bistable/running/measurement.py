"""The job that measures a steady state, and the rule that stops it."""

import math
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.measures.table import ENOUGH_ACTIONS
from hoomd_bistable.measures.tallies import COUNTS, Tallies
from hoomd_bistable.model.baseline import machine_alone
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

    #: What to tell, once and early, if the run will see too few actions.
    warn: Callable[[str], None] | None = None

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

    def save(self, store: Store, first: int, piece: Piece) -> None:
        super().save(store, first, piece)
        if self.warn is not None and (actions := self._few_actions(piece)) is not None:
            self.warn(
                f"this run may see only about {actions:.0f} actions, too few to measure. "
                "--method weighted is made for rare events."
            )
            self.warn = None

    def _few_actions(self, piece: Piece) -> float | None:
        """The actions to expect of a plain run that has long to go, if they are too few."""
        design, settings = self.task.design, self.task.settings
        if settings.method != "plain" or piece.seconds * (self.end / max(piece.check, 1) - 1) < 10:
            return None
        share = (piece.check - self.warmup) / (self.end - self.warmup)
        share *= piece.replicas / settings.replicas
        seen = piece.counts["actions"].sum() if share > 0 else 0
        if (seen + 2) < share * ENOUGH_ACTIONS:
            return seen / share
        # Before the run can tell, go by the Machine alone, with room for a good Source.
        alone = (
            machine_alone(design.machine, settings).action_rate
            * (settings.time or 0)
            * settings.replicas
        )
        return alone if not seen and 10 * alone < ENOUGH_ACTIONS else None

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
        if (
            self.goal == self.end
            or record.tallies.is_trapped
            or (shortfall := result.shortfall()) <= 1
        ):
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

    def so_far(self, store: Store) -> Result | None:
        """The result of a job that was stopped, or `None` if it had measured nothing."""
        if isinstance(self.outcome, Result):
            return self.outcome
        pieces = [piece for piece in self.pieces(store).values() if piece.check]
        if self.outcome is not None or all(piece.check <= self.warmup for piece in pieces):
            return None
        return Result.of(self.unfinished(pieces, sum(piece.seconds for piece in pieces)))

    def _looks(self, measured: float, growth: float) -> Iterator[int]:
        while self.task.settings.rel_error is not None and measured < self.end - self.warmup:
            yield self.warmup + int(measured)
            measured *= growth
        yield self.end


def _paths(pieces: list[Piece]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(path for piece in pieces for path in piece.paths))
