"""The conditions that a design is run in. Free of NumPy, so that ``--help`` can list them.

JSON and stored keys follow from the fields here, and so, through `stated`, do keyword arguments,
flags and ``--vary``.
"""

from dataclasses import Field, InitVar, dataclass, field, fields, replace
from typing import Any, Self

from hoomd_bistable.model.units import FRICTION, REDUCED, Scales

# Stored work has always named these. Any other is left out while it has its default, so that a new
# condition changes no key or seed, and older files still open.
_ALWAYS_STORED = ("kT", "gamma", "box")


def _condition(
    default: float | None, meaning: str, low: float, high: float, dimension: str = ""
) -> Any:
    metadata = {"meaning": meaning, "limits": (low, high), "dimension": dimension}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class LocalConditions:
    """What a dimer feels wherever it is. A trajectory states these; its box is in its frames.

    The values are in the design's units. Defaults and limits are in reduced ones, and ``scales``
    leads from one to the other. It follows from the design, so it is no field, and is not stored.
    """

    kT: float = _condition(1.0, "thermal energy", 1e-6, 1e6, "energy")
    gamma: float = _condition(0.1, "friction of each end", 1e-9, 1e9, FRICTION)
    machine_gamma: float | None = _condition(None, "the Machine's own gamma", 1e-9, 1e9, FRICTION)
    source_gamma: float | None = _condition(None, "the Source's own gamma", 1e-9, 1e9, FRICTION)
    _scales: InitVar[Scales] = REDUCED

    def __post_init__(self, _scales: Scales = REDUCED) -> None:  # noqa: RUF033  # For mypy.
        if _scales.units is not None:
            vars(self)["_scales"] = _scales
        self._check()

    def _check(self) -> None:
        """Complete the fields, and raise `InputError` for one that is out of range."""
        for each in condition_fields(self):
            value, about = getattr(self, each.name), each.metadata
            if value is not None or each.default is not None:
                value = self.scales.checked(each.name, value, about["dimension"], *about["limits"])
                object.__setattr__(self, each.name, value)

    @property
    def scales(self) -> Scales:
        """The internal scales, which are all 1 for a design without units."""
        return vars(self).get("_scales", REDUCED)

    def reduced(self) -> Self:
        """The same in reduced terms."""
        if self.scales.units is None:
            return self
        values: dict[str, Any] = {
            each.name: self.scales.reduce(getattr(self, each.name), each.metadata["dimension"])
            for each in fields(self)
            if "dimension" in each.metadata
        }
        values["_scales"] = REDUCED
        return replace(self, **values)

    @property
    def frictions(self) -> tuple[float, float]:
        """The friction of each end of the Machine, and of the Source."""
        return self.machine_gamma or self.gamma, self.source_gamma or self.gamma


@dataclass(frozen=True, kw_only=True)
class Conditions(LocalConditions):
    """All the conditions of a run. The defaults are the paper's."""

    box: float = _condition(10.0, "side of the periodic cube", 1e-2, 1e4, "length")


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


PAPER = Conditions()
