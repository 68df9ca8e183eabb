"""Measuring many designs at once, doing only the work that a store lacks."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from hoomd_bistable.engines.settings import Settings, looks
from hoomd_bistable.errors import BistableError
from hoomd_bistable.measures.tallies import COUNTS, Tallies
from hoomd_bistable.model import formulas
from hoomd_bistable.model.conditions import stored_conditions
from hoomd_bistable.model.design import Design
from hoomd_bistable.running.blocks import BLOCK, Block, take_turn
from hoomd_bistable.running.executor import Executor
from hoomd_bistable.running.forecast import Forecast
from hoomd_bistable.running.result import Result, RunRecord
from hoomd_bistable.running.store import Store
from hoomd_bistable.running.units import fingerprint, seed_for

# What decides a replica's path, besides the conditions and the rules, of which a store has one set.
# Time, replicas and rel_error only say how much of the path is wanted.
_DYNAMICS = ("seed", "warmup", "dt", "noise", "precision", "engine")

# Each look at the error makes a point's blocks wait for one another, so looks are few.
_FIRST_LOOK = 1_000_000
_LOOK_GROWTH = 1.3

# While blocks are waiting no core can fall idle, so turns can be this many times as long.
_LONG_TURN = 4
# Cores idle for part of the very last turn, so turns shrink to this share of the time that is left,
# but not below this share of a usual turn.
_SHORT_TURN = 1 / 8
# A large block is slow to set up and to store, so its turns last this many seconds.
_LARGE_BLOCK_TURN = 10.0


@dataclass(frozen=True)
class Point:
    """A design with resolved settings."""

    design: Design
    settings: Settings

    @classmethod
    def of(cls, design: Design, settings: Settings) -> Self:
        """The point with a seed of its own, so that the errors of two points are independent.

        Raises:
            InputError: The design cannot run under these settings.
        """
        point = cls(design, settings.resolved(design))
        return cls(design, replace(point.settings, seed=seed_for(point.key)))

    @property
    def key(self) -> str:
        """A name that the point shares with its longer and wider runs."""
        dynamics = {name: getattr(self.settings, name) for name in _DYNAMICS}
        return fingerprint(self.design.parameters(), dynamics | stored_conditions(self.settings))


def measure_points(
    points: Sequence[Point],
    executor: Executor,
    store: Store,
    progress: Callable[[Forecast], None] | None = None,
    device: str = "auto",
    whole: bool = False,
) -> list[Result | BistableError]:
    """The result of each point under the store's rules, or the error that stopped it.

    Neither depends on the executor. With ``whole``, the replicas of a point that have not begun run
    as one block, as suits a GPU. Those that have begun stay in their blocks, on any ``device``.
    """
    jobs = {
        point: _Job(Point(point.design, replace(point.settings, rules=store.rules)), whole)
        for point in points
    }
    forecast = Forecast()
    # Runs of one point share their blocks, so they take turns, the shortest first.
    rounds: list[list[_Job]] = []
    seen: dict[str, int] = {}
    for job in sorted(jobs.values(), key=lambda job: job.point.settings.time or 0):
        seen[job.key] = seen.get(job.key, -1) + 1
        if seen[job.key] == len(rounds):
            rounds.append([])
        rounds[seen[job.key]].append(job)
    for batch in rounds:
        _run(batch[::-1], executor, store, forecast, progress, device)
    return [jobs[point].outcome for point in points]


class _Job:
    """A point on its way through its goals, which are the checks at which it might be done."""

    outcome: Result | BistableError

    def __init__(self, point: Point, whole: bool) -> None:
        self.point = point
        self.key = point.key
        self.failed = False
        self.unfinished = 0
        self._whole = whole
        self._sizes: dict[int, int] = {}
        self._warmup = point.settings.checks(point.settings.warmup)
        self._end = self._warmup + point.settings.checks(point.settings.time)
        self._goals = chain(looks(point.settings, _FIRST_LOOK, _LOOK_GROWTH), [self._end])
        self.goal = next(self._goals)

    def load(self, store: Store, index: int) -> Block:
        return Block(**store.get(f"block/{self.key}/{index}") or {"replicas": self._sizes[index]})

    def save(self, store: Store, index: int, block: Block) -> None:
        fields = dict(vars(block))
        if block.replicas == BLOCK:
            # Format 1 has no such field.
            del fields["replicas"]
        store.put(f"block/{self.key}/{index}", fields)

    def next_work(self, store: Store, forecast: Forecast) -> list[int]:
        """The blocks that are short of the goal. If there are none, the outcome is set."""
        blocks = self._blocks(store)
        self._sizes = {index: block.replicas for index, block in blocks.items()}
        while not (short := [i for i, block in blocks.items() if not block.at(self.goal)]):
            self.outcome = self._result(list(blocks.values()))
            if self.goal == self._end or self.outcome.shortfall() <= 1:
                return []
            self.goal = next(self._goals)
        self.unfinished = len(short)
        forecast.open_ended |= self.goal < self._end
        forecast.total += sum(self.goal - blocks[i].towards(self.goal).check for i in short)
        return short

    def _blocks(self, store: Store) -> dict[int, Block]:
        """The stored blocks and new ones between them, by their first replica over `BLOCK`."""
        blocks: dict[int, Block] = {}
        index, growing = 0, None
        while BLOCK * index < self.point.settings.replicas:
            if stored := store.get(f"block/{self.key}/{index}"):
                blocks[index], growing = Block(**stored), None
                index += blocks[index].replicas // BLOCK
            else:
                growing = growing if self._whole and growing is not None else index
                index += 1
                blocks[growing] = Block(replicas=BLOCK * (index - growing))
        return blocks

    def _result(self, blocks: list[Block]) -> Result:
        settings = self.point.settings
        reached = [block.reached[str(self.goal)] for block in blocks]
        counts = {
            name: np.concatenate([part[name] for part in reached])[: settings.replicas]
            for name in COUNTS
        }
        checks = np.full(settings.replicas, self.goal - self._warmup)
        record = RunRecord(
            design=self.point.design,
            settings=settings,
            tallies=Tallies.of(settings.interval, checks, **counts),
            complete=True,
            steps=self.goal * formulas.STEPS_PER_CHECK * settings.replicas,
            seconds=sum(part["seconds"] for part in reached),
            paths=tuple(dict.fromkeys(path for block in blocks for path in block.paths)),
        )
        return Result.of(record)


def _run(
    jobs: list[_Job],
    executor: Executor,
    store: Store,
    forecast: Forecast,
    progress: Callable[[Forecast], None] | None,
    device: str,
) -> None:
    def submit(job: _Job, index: int, block: Block) -> None:
        design, settings = job.point.design, job.point.settings
        seconds = executor.turn * (_LONG_TURN if waiting else 1)
        if forecast.done:
            left = forecast.core_seconds_left / forecast.slots
            seconds = min(seconds, _SHORT_TURN * max(left, executor.turn))
        if block.replicas > BLOCK:
            seconds = _LARGE_BLOCK_TURN
        tag = (job, index, block)
        executor.submit(tag, take_turn, design, settings, index, block, job.goal, seconds, device)

    waiting = deque((job, index) for job in jobs for index in job.next_work(store, forecast))
    while True:
        # The last few blocks all start at once and take turns, so that the cores finish together.
        while waiting and (executor.hungry or len(waiting) < 2 * executor.slots):
            job, index = waiting.popleft()
            if not job.failed:
                submit(job, index, job.load(store, index).towards(job.goal))
        if not executor.pending:
            return

        (job, index, before), block = executor.collect()
        if isinstance(block, BistableError):
            job.outcome, job.failed = block, True
            continue
        job.save(store, index, block)
        forecast.add(block.check - before.check, block.seconds - before.seconds, executor.slots)
        if job.failed:
            continue
        if block.check < job.goal:
            submit(job, index, block)
        else:
            job.unfinished -= 1
            if not job.unfinished:
                waiting.extend((job, index) for index in job.next_work(store, forecast))
        if progress is not None:
            progress(forecast)
