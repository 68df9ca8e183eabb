"""The conditions that a design is run in. Free of NumPy, so that ``--help`` can list them.

Keyword arguments, flags, ``--vary``, JSON and stored keys all follow from the fields here.
"""

import inspect
from collections.abc import Callable
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from hoomd_bistable import validate

Function = TypeVar("Function", bound=Callable[..., Any])

# Stored work has always named these. Any other is left out while it has its default, so that a new
# condition changes no key or seed, and older files still open.
_ALWAYS_STORED = ("kT", "gamma", "box")


def _condition(default: float | None, meaning: str, low: float, high: float) -> Any:
    return field(default=default, metadata={"meaning": meaning, "limits": (low, high)})


@dataclass(frozen=True, kw_only=True)
class LocalConditions:
    """What a dimer feels wherever it is. A trajectory states these; its box is in its frames."""

    kT: float = _condition(1.0, "thermal energy", 1e-6, 1e6)
    gamma: float = _condition(0.1, "friction of each end", 1e-9, 1e9)
    machine_gamma: float | None = _condition(None, "the Machine's own gamma", 1e-9, 1e9)
    source_gamma: float | None = _condition(None, "the Source's own gamma", 1e-9, 1e9)

    def __post_init__(self) -> None:
        for each in condition_fields(self):
            value = getattr(self, each.name)
            if value is not None or each.default is not None:
                value = validate.number(each.name, value, *each.metadata["limits"])
                object.__setattr__(self, each.name, value)

    @property
    def frictions(self) -> tuple[float, float]:
        """The friction of each end of the Machine, and of the Source."""
        return self.machine_gamma or self.gamma, self.source_gamma or self.gamma


@dataclass(frozen=True, kw_only=True)
class Conditions(LocalConditions):
    """All the conditions of a run. The defaults are the paper's."""

    box: float = _condition(10.0, "side of the periodic cube", 1e-2, 1e3)


def condition_fields(holder: LocalConditions | type[LocalConditions]) -> list[Field[Any]]:
    """The fields that are conditions, in a class that may have others too."""
    return [each for each in fields(holder) if "limits" in each.metadata]


def conditions_of(holder: Any, kind: type[LocalConditions] = Conditions) -> dict[str, Any]:
    """The values that ``holder`` has for the conditions of ``kind``."""
    return {each.name: getattr(holder, each.name) for each in fields(kind)}


def stored_conditions(holder: LocalConditions) -> dict[str, float]:
    """The conditions that go into a stored key or a file."""
    return {
        each.name: getattr(holder, each.name)
        for each in condition_fields(holder)
        if each.name in _ALWAYS_STORED or getattr(holder, each.name) != each.default
    }


def takes(kind: type[LocalConditions], optional: bool = False) -> Callable[[Function], Function]:
    """List each condition by name in the signature of a function that ends in ``**conditions``.

    With ``optional``, the default shown is `None`, for a function that finds them elsewhere.
    """

    def listed(function: Any) -> Any:
        signature = inspect.signature(function)
        *others, last = signature.parameters.values()
        named = [
            last.replace(name=each.name, kind=last.KEYWORD_ONLY).replace(
                default=None if optional else each.default
            )
            for each in fields(kind)
        ]
        function.__signature__ = signature.replace(parameters=[*others, *named])
        return function

    return listed


PAPER = Conditions()
