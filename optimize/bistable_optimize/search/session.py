"""A search's clock, its memory and its simulations."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from bistable_optimize.surroundings import PAPERS, Surroundings
from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.errors import BistableError, InputError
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
# In plain steps: the cost of a step of weighted work, of a pilot, and the work of a generation.
_WEIGHTED_COST, _PILOT_STEPS, _GENERATION_STEPS = 1.5, 9e8, 1e7
# In the model's units: the shortest warm-up that is planned for, and the side of a dilute box.
_LEAST_WARMUP, _DILUTE = 1.0, 20.0


class Session:
    """The search named ``key``, which is resumed by running it again from its beginning.

    All that depends on the clock goes through `recall`, so the second run takes the same turns as
    the first, and finds its simulations in the store.
    """

    def __init__(
        self, key: str, budget: float, runner: Runner, surroundings: Surroundings = PAPERS
    ) -> None:
        self.surroundings = surroundings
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
        steps = (
            2
            * self._warmup(design)
            / self.surroundings.dt
            * _PIECE
            * max(runs, self._runner.executor.slots)
        )
        return steps / self._speed(design)

    def simulate(
        self,
        name: str,
        designs: Sequence[Design],
        seconds: float,
        dt: float | None = None,
        pieces: int = 1,
        stretch: int = 1,
    ) -> list[Result | BistableError]:
        """Run each design equally, for about ``seconds`` in all, with seeds of their own.

        The runs are weighted if that method suits every design, unless its set-up costs too much.
        ``stretch`` makes the same runs so many times as long.
        """
        dt = dt or self.surroundings.dt

        def size() -> tuple[int, float, str]:
            cores = math.ceil(self._runner.executor.slots / len(designs))
            steps = seconds * self._speed(designs[0]) / len(designs)
            plain, warmup = _PIECE * max(pieces, cores), max(map(self._warmup, designs))
            replicas = max(_PIECE * pieces, cores)
            setup, cost = self._setup_steps(replicas), _WEIGHTED_COST * replicas
            # A plain run lasts at least twice its warm-up, however little time there is.
            fits = setup + cost * _GENERATION_STEPS <= max(steps, 2 * plain * warmup / dt)
            if fits and all(self._gains(design, dt) for design in designs):
                work = max((steps - setup) / cost, _GENERATION_STEPS)
                return replicas, float(f"{work * dt:.2g}"), "weighted"
            return plain, float(f"{max(steps * dt / plain - warmup, warmup):.2g}"), "plain"

        # Older folders name no method.
        replicas, duration, method = [*self.recall(f"{name}/size", size), "plain"][:3]
        given = {"time": stretch * duration, "replicas": replicas, "dt": dt, "method": method}
        seed = seed_for(self.key, name)
        return self._run([self._point(design, seed=seed, **given) for design in designs])

    def _point(self, design: Design, **given: Any) -> Point:
        return Point.of(design, self.surroundings.settings(design, **given))

    def _warmup(self, design: Design) -> float:
        least = _LEAST_WARMUP * self.surroundings.scales.time
        return max(self.surroundings.settings(design).warmup or 0, least)

    def _gains(self, design: Design, dt: float) -> bool:
        """Whether the weighted method accepts ``design``, and is the faster for it.

        Under decay it is so only for strong bonds that decay fast, and a search may leave those.
        In a dilute box it always is, since plain steps are spent on dimers that are far apart.
        """
        try:
            self.surroundings.settings(design, dt=dt, method="weighted")
        except InputError:
            return False
        box = self.surroundings.conditions.box / self.surroundings.scales.length
        return design.binding.tau_d is None or box > _DILUTE

    def _setup_steps(self, replicas: int) -> float:
        """What a weighted run costs beyond its work. Every core runs its pilot, or waits for it."""
        unmeasured = 1.5 * _WEIGHTED_COST * _GENERATION_STEPS * replicas
        return _PILOT_STEPS * self._runner.executor.slots + unmeasured

    def _run(self, points: list[Point]) -> list[Result | BistableError]:
        began, checks = time.monotonic(), 0

        def note(forecast: Any) -> None:
            nonlocal checks
            checks = forecast.done
            self._keep_time()

        results = self._runner.outcomes((point.job(self.rules) for point in points), watch=note)
        if checks:
            steps, settings = float(checks * formulas.STEPS_PER_CHECK), points[0].settings
            if settings.method == "weighted":
                steps = _WEIGHTED_COST * steps + len(points) * self._setup_steps(settings.replicas)
            # The latest batch counts most, because the load on a machine changes.
            self._steps = self._steps / 4 + steps
            self._seconds = self._seconds / 4 + time.monotonic() - began
        return results

    def _speed(self, design: Design) -> float:
        """The steps of all replicas together, per second of wall-clock time."""
        if not self._steps:
            probe = self._point(
                design,
                time=_PROBE_STEPS * self.surroundings.dt,
                replicas=_PIECE * self._runner.executor.slots,
                warmup=0,
                # A seed that the store has seen would take no time.
                seed=time.time_ns(),
            )
            checked(*self._run([probe]))
        return self._steps / self._seconds

    def _keep_time(self) -> None:
        self._store.put(f"search/{self.key}/seconds", self.elapsed)
