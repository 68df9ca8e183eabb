"""How long work will take, judged by its first turns on the cores that will run it."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from hoomd_bistable.running.progress import progress_bar

# The core time from which the pace is judged, and the wait that is worth announcing.
_SAMPLE_SECONDS = 0.6
_LONG_SECONDS = 5.0
# It is announced again if it is long, and has grown by this factor.
_VERY_LONG_SECONDS, _SURPRISE = 120.0, 3


@dataclass
class Forecast:
    """The work of this command, in checks of one replica.

    Attributes:
        total: The work that is known to be needed.
        done: The part that is done.
        seconds: The core time that it took.
        slots: The cores at work.
        worker: What a slot is: a "core", or a "device" that takes packs.
        open_ended: Whether rel_error may yet call for more.
    """

    total: int = 0
    done: int = 0
    seconds: float = 0.0
    slots: int = 1
    worker: str = "core"
    open_ended: bool = False

    def add(self, checks: int, seconds: float, slots: int) -> None:
        """Count a turn."""
        self.done += checks
        self.seconds += seconds
        self.slots = slots

    @property
    def core_seconds_left(self) -> float:
        """The time that one core would need for the rest."""
        return (self.total - self.done) * self.seconds / self.done


def duration(seconds: float) -> str:
    """A time in round words."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):g} {unit}"
    return f"{seconds:.0f} seconds"


@contextmanager
def reporting(label: str, shown: bool) -> Iterator[Callable[[Forecast], None]]:
    """Yield a function that says on stderr how long it will take, and draws a bar."""
    worth_saying = _LONG_SECONDS if shown else math.inf

    def report(forecast: Forecast) -> None:
        nonlocal worth_saying
        if not forecast.done or forecast.seconds < _SAMPLE_SECONDS:
            return
        left = forecast.core_seconds_left / forecast.slots
        if left >= worth_saying:
            # A run to an error may turn out far longer than it first seemed.
            worth_saying = max(_SURPRISE * left, _VERY_LONG_SECONDS)
            cores = f"{forecast.slots} {forecast.worker}{'s' * (forecast.slots > 1)}"
            about = "at least" if forecast.open_ended else "about"
            print(f"\r{label} will take {about} {duration(left)} on {cores}.", file=sys.stderr)
        update(forecast.done, forecast.total)

    with progress_bar(label, shown) as update:
        yield report
