"""The verdict on an engine and a device."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hoomd_bistable.errors import BistableError
from hoomd_bistable.selftest.comparisons import COMPARISONS, Comparison, Subject, speed

_SECONDS_PER_RUN = 6.0


@dataclass(frozen=True)
class Verdict:
    """How an engine did on a device.

    Attributes:
        comparisons: Those that could be made.
        errors: Why the others could not.
        steps_per_second: Its speed, or `None` if it is wrong.
    """

    comparisons: Sequence[Comparison]
    errors: Sequence[str]
    steps_per_second: float | None

    @property
    def passed(self) -> bool:
        """Whether every comparison was made, and met."""
        return self.steps_per_second is not None

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values."""
        comparisons = [vars(each) | {"passed": each.passed} for each in self.comparisons]
        return {"passed": self.passed, **vars(self), "comparisons": comparisons}


def judge(engine: str, device: str) -> Verdict:
    """Make every comparison, and time the engine if it meets them all."""
    subject = Subject(engine, device, _SECONDS_PER_RUN)
    comparisons: list[Comparison] = []
    errors, steps_per_second = [], None
    for compare in COMPARISONS:
        try:
            comparisons.extend(compare(subject))
        # HOOMD reports the faults of a GPU as plain RuntimeErrors.
        except (BistableError, RuntimeError) as error:
            errors.append(f"{compare.__name__}: {error}")
    if not errors and all(each.passed for each in comparisons):
        steps_per_second = speed(subject)
    return Verdict(comparisons, errors, steps_per_second)
