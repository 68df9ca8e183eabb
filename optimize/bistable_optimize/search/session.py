"""A search's clock, its memory and its simulations."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.errors import BistableError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.running.keys import seed_for
from hoomd_bistable.running.loop import Runner, checked
from hoomd_bistable.running.points import Point
from hoomd_bistable.running.result import Result
from hoomd_bistable.running.store import as_stored

# The steps of each replica with which the speed is first measured.
_PROBE_STEPS = 1e6
# The replicas that keep one core busy.
_PIECE = engine_of(Settings()).piece


class Session:
    """The search named ``key``, which is resumed by running it again from its beginning.

    All that depends on the clock goes through `recall`, so the second run takes the same turns as
    the first, and finds its simulations in the store.
    """

    def __init__(self, key: str, budget: float, runner: Runner) -> None:
        self.key = key
        self.budget = budget
        self.rules = runner.store.rules
        self._runner = runner
        self._store = runner.store
        self._began = time.monotonic() - (runner.store.get(f"search/{key}/seconds") or 0.0)
        self._steps = self._seconds = 0.0

    @property
    def elapsed(self) -> float:
        """The seconds spent, in this run and those that it resumes."""
        return time.monotonic() - self._began

    def until(self, share: float) -> float:
        """The seconds until this share of the budget is spent."""
        return share * self.budget - self.elapsed

    def recall(self, name: str, decide: Callable[[], Any]) -> Any:
        """What ``decide`` returned when the search first came here. It must suit JSON."""
        key = f"search/{self.key}/{name}"
        if self._store.get(key) is None:
            self._store.put(key, as_stored([decide()]))
            self._keep_time()
        return self._store.get(key)[0]

    def least_seconds(self, design: Design, runs: int) -> float:
        """The time that ``runs`` of the shortest useful simulations of ``design`` take."""
        steps = 2 * _warmup(design) / formulas.DT * _PIECE * max(runs, self._runner.executor.slots)
        return steps / self._speed(design)

    def simulate(
        self,
        name: str,
        designs: Sequence[Design],
        seconds: float,
        dt: float = formulas.DT,
        pieces: int = 1,
    ) -> list[Result | BistableError]:
        """Run each design for the same time, about ``seconds`` in all, with seeds of their own."""

        def size() -> tuple[int, float]:
            slots = self._runner.executor.slots
            replicas = _PIECE * max(pieces, math.ceil(slots / len(designs)))
            warmup = max(map(_warmup, designs))
            affordable = seconds * self._speed(designs[0]) * dt / (replicas * len(designs))
            return replicas, float(f"{max(affordable - warmup, warmup):.2g}")

        replicas, duration = self.recall(f"{name}/size", size)
        settings = Settings(time=duration, replicas=replicas, dt=dt, seed=seed_for(self.key, name))
        return self._run([Point.of(design, settings) for design in designs])

    def _run(self, points: list[Point]) -> list[Result | BistableError]:
        began, checks = time.monotonic(), 0

        def note(forecast: Any) -> None:
            nonlocal checks
            checks = forecast.done
            self._keep_time()

        results = self._runner.outcomes((point.job(self.rules) for point in points), watch=note)
        if checks:
            # The latest batch counts most, because the load on a machine changes.
            self._steps = self._steps / 4 + checks * formulas.STEPS_PER_CHECK
            self._seconds = self._seconds / 4 + time.monotonic() - began
        return results

    def _speed(self, design: Design) -> float:
        """The steps of all replicas together, per second of wall-clock time."""
        if not self._steps:
            slots = self._runner.executor.slots
            probe = Settings(time=_PROBE_STEPS * formulas.DT, replicas=_PIECE * slots, warmup=0)
            # A seed that the store has seen would take no time.
            checked(*self._run([Point.of(design, replace(probe, seed=time.time_ns()))]))
        return self._steps / self._seconds

    def _keep_time(self) -> None:
        self._store.put(f"search/{self.key}/seconds", self.elapsed)


def _warmup(design: Design) -> float:
    return max(Settings().resolved(design).warmup or 0, 1.0)
