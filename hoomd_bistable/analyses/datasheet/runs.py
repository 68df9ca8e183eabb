"""Short weighted runs of a design and of its variants.

Much of a short run is its pilot, which its replicas would wait for on one machine, and repeat on a
cluster. So each run is a single `Call` on one core, and the runs go side by side.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

from hoomd_bistable._files import PathLike
from hoomd_bistable.engines.settings import Settings, prepare
from hoomd_bistable.errors import BistableError, InputError
from hoomd_bistable.measures.estimates import UNDEFINED, Estimate
from hoomd_bistable.measures.tallies import Tallies
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import DesignLike
from hoomd_bistable.running.call import Call
from hoomd_bistable.running.executor import Scheduler
from hoomd_bistable.running.loop import Job, Runner, checked, open_runner
from hoomd_bistable.running.pace import check_stop
from hoomd_bistable.running.points import Point
from hoomd_bistable.running.result import Result, RunRecord

REPLICAS = 8

#: The work of each replica, in checks.
CHECKS = 5_000_000

# A run that warns goes on, to this many times its work.
_SECOND_CHANCE = 3

# Every part is compared with the design as it stands, so that has this many times the work.
_NOMINAL_WORK = 4


@dataclass(frozen=True)
class Reading:
    """The result of a run, if it could be made, and the ``doubt`` about it, if there is one."""

    result: Result | None
    doubt: str

    @classmethod
    def of(cls, result: Result) -> Self:
        """The reading of a run that was made. A warning about the design is no doubt about it."""
        return cls(result, " ".join(w for w in result.warnings if w not in result.design.warnings))

    def estimate(self, name: str) -> Estimate:
        """The measure ``name``."""
        return UNDEFINED if self.result is None else getattr(self.result, name)


@dataclass(frozen=True)
class Runs:
    """Runs variants of ``design`` under its resolved ``settings``, unless the store has them."""

    design: Design
    settings: Settings
    runner: Runner

    def call(self, design: Design, effort: float = 1, **changes: Any) -> "_Run | InputError":
        """The run of ``design``, with ``effort`` times the work and other settings, or why not."""
        changes["time"] = effort * (self.settings.time or 0)
        try:
            point = Point.of(design, replace(self.settings, **changes))
        except InputError as error:
            return error
        return _Run(point)

    def nominal(self) -> Result:
        """The design as it stands."""
        job = checked(self.call(self.design, _NOMINAL_WORK))
        self.runner.results([job], "The design itself")
        return job.result()

    def read(self, calls: Iterable["_Run | InputError"], label: str) -> list[Reading]:
        """The reading of each `call`, or of an error that stands in its place."""
        calls = list(calls)
        self.runner.outcomes([call for call in calls if isinstance(call, _Run)], label)
        return [_reading(call) for call in calls]


@contextmanager
def open_runs(
    design: DesignLike,
    *,
    time: float | None = None,
    replicas: int = REPLICAS,
    work: PathLike | None = None,
    scheduler: Scheduler = None,
    threads: int | None = None,
    progress: bool = False,
    **given: Any,
) -> Iterator[Runs]:
    """Yield the runs of ``design``, with the options of `datasheet`."""
    for name in given.keys() & {"engine", "method", "rel_error", "device"}:
        raise InputError(f"a datasheet takes no {name}; leave it out.")
    design, settings = prepare(design, method="weighted", time=time, replicas=replicas, **given)
    if settings.replicas < REPLICAS:
        raise InputError(f"a datasheet needs errors across replicas; give at least {REPLICAS}.")
    if time is None:
        settings = replace(settings, time=CHECKS * settings.interval)
    # A pilot spends much of its time in Python.
    with open_runner(work, scheduler, threads, progress, holds_gil=True) as runner:
        yield Runs(design, settings, runner)


@contextmanager
def on_this_core() -> Iterator[Callable[[Job], Any]]:
    """Within a `Call`, yield a function from a job to its result. Its jobs share their pieces."""
    with open_runner(threads=1) as runner:
        yield lambda job: checked(runner.outcomes([job], watch=lambda _: check_stop())[0])


class _Run(Call):
    def __init__(self, point: Point) -> None:
        super().__init__("short run", _measure, (point.design, point.settings))
        self._point = point

    def result(self) -> Result:
        stored = dict(checked(self.outcome))
        record = RunRecord(
            design=self._point.design,
            settings=replace(self._point.settings, time=stored.pop("time")),
            tallies=Tallies.of(**stored.pop("tallies")),
            paths=tuple(stored.pop("paths")),
            **stored,
        )
        return Result.of(record)


def _measure(design: Design, settings: Settings) -> dict[str, Any]:
    with on_this_core() as run:
        result = run(Point(design, settings).job(settings.rules))
        if Reading.of(result).doubt and not result.tallies.is_trapped:
            settings = replace(settings, time=_SECOND_CHANCE * (settings.time or 0))
            result = run(Point(design, settings).job(settings.rules))
    names = ("complete", "steps", "seconds", "paths", "version")
    stored = {name: getattr(result, name) for name in names}
    return stored | {"time": settings.time, "tallies": result.tallies.to_dict()}


def _reading(call: _Run | BistableError) -> Reading:
    try:
        return Reading.of(checked(call).result())
    except BistableError as error:
        return Reading(None, f"not measured: {error}")
