"""What a figure's module is given: the effort, and ways to have work done once and kept."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from hoomd_bistable.errors import BistableError
from hoomd_bistable.reproduction.catalogue import EFFORTS
from hoomd_bistable.running.executor import Executor
from hoomd_bistable.running.forecast import reporting
from hoomd_bistable.running.points import Point, measure_points
from hoomd_bistable.running.progress import progress_bar
from hoomd_bistable.running.result import Result
from hoomd_bistable.running.store import Store
from hoomd_bistable.running.units import Unit, run_units

T = TypeVar("T")


class Workbench:
    """Runs work on the local cores or a cluster, unless the store holds it already."""

    def __init__(
        self, effort: str, executor: Executor, store: Store, progress: bool = False
    ) -> None:
        self.effort = effort
        #: The rules of the folder, under which everything is measured.
        self.rules = store.rules
        self._executor = executor
        self._store = store
        self._progress = progress
        #: Every point that has been measured.
        self.outcomes: dict[Point, Result | BistableError] = {}

    def pick(self, quick: T, standard: T, paper: T) -> T:
        """The choice for this effort."""
        return (quick, standard, paper)[EFFORTS.index(self.effort)]

    def prepare(self, points: Iterable[Point]) -> None:
        """Measure points side by side, for `measure` to find."""
        new = [point for point in points if point not in self.outcomes]
        with reporting("Measuring the curves", self._progress) as report:
            outcomes = measure_points(new, self._executor, self._store, report)
        self.outcomes.update(zip(new, outcomes, strict=True))

    def measure(self, points: Mapping[T, Point]) -> dict[T, Result]:
        """The result of each point. The first failure is raised once the others have finished."""
        self.prepare(points.values())
        return {key: _checked(self.outcomes[point]) for key, point in points.items()}

    def run(self, units: Iterable[Unit]) -> list[Any]:
        """The value of each unit. The first failure is raised once the others have finished."""
        with progress_bar("running", self._progress) as update:
            return list(map(_checked, run_units(units, self._executor, self._store, update)))


def _checked(outcome: T | BistableError) -> T:
    if isinstance(outcome, BistableError):
        raise outcome
    return outcome
