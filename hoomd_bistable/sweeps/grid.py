"""What a sweep covers: its designs, and the values of each parameter that varies."""

import itertools
import math
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hoomd_bistable import validate
from hoomd_bistable.engines.settings import Settings
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.conditions import PAPER
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.running.points import Point

#: The settings that can vary, besides the parameters of a design.
SETTINGS = ("dt", *vars(PAPER))

Designs = DesignLike | Iterable[DesignLike] | Mapping[str, DesignLike]
Values = str | float | Iterable[float | None]

_FORMS = "write 8:20:13, log:0.01:1000:11 or 10,14,25"
_MAX_POINTS = 1_000_000


@dataclass(frozen=True)
class Grid:
    """Every design at every combination of the axes' values."""

    designs: dict[str, Design]
    axes: dict[str, tuple[float, ...]]

    @classmethod
    def of(cls, designs: Designs, vary: Mapping[str, Values]) -> Self:
        """The grid that the arguments of `sweep` describe."""
        if not isinstance(vary, Mapping):
            raise InputError('vary must map names to values, as in {"binding.epsilon": [12, 14]}.')
        loaded = labelled(designs)
        axes = {parameter_name(name, loaded): _axis(name, values) for name, values in vary.items()}
        if len(axes) < len(vary):
            raise InputError("a parameter is varied twice; keep one.")
        grid = cls(loaded, axes)
        if (count := math.prod(grid.shape)) > _MAX_POINTS:
            raise InputError(f"the grid has {count:,} points; give at most {_MAX_POINTS:,}.")
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of designs, then of each axis's values."""
        return (len(self.designs), *map(len, self.axes.values()))

    def places(self) -> Iterator[dict[str, Any]]:
        """The design's label and the axes' values at each point, with the last axis fastest."""
        for place in itertools.product(self.designs, *self.axes.values()):
            yield dict(zip(("design", *self.axes), place, strict=True))

    def point(self, place: Mapping[str, Any], settings: Settings) -> Point:
        """What to run at ``place``. Raises `InputError` if that cannot be run."""
        changes = {name: place[name] for name in self.axes if name not in SETTINGS}
        varied = {name: place[name] for name in self.axes if name in SETTINGS}
        design = self.designs[place["design"]].updated(changes)
        return Point.of(design, replace(settings, **varied))


def parameter_name(name: str, designs: Mapping[str, Design]) -> str:
    """The proper spelling of something that can vary in all of ``designs``."""
    first, *others = (design.parameters() for design in designs.values())
    shared = [key for key in first if all(key in other for other in others)]
    known = {key.lower(): key for key in (*shared, *SETTINGS) if not key.endswith(".kind")}
    name = str(name).strip().lower()
    if f"binding.{name}" in known:
        raise InputError(f"unknown parameter '{name}'; did you mean 'binding.{name}'?")
    return known[validate.choice("parameter", name, known)]


def labelled(designs: Designs) -> dict[str, Design]:
    """Designs by their keys, their names or files, or else by their places in the list."""
    if isinstance(designs, Mapping):
        pairs = [(str(label), design) for label, design in designs.items()]
    else:
        several = isinstance(designs, Iterable) and not isinstance(designs, str)
        listed: list[Any] = list(designs) if several else [designs]  # type: ignore[arg-type]
        pairs = [
            (os.fspath(item) if isinstance(item, str | os.PathLike) else f"design {i}", item)
            for i, item in enumerate(listed, 1)
        ]
    loaded = {label: load_design(design) for label, design in pairs}
    if not loaded:
        raise InputError("there is no design to sweep; give at least one.")
    if len(loaded) < len(pairs):
        raise InputError("a design is named twice; keep one.")
    return loaded


def parse_values(name: str, text: str) -> list[float]:
    """Read ``start:stop:count``, ``log:start:stop:count`` or a comma list."""
    fields = [field.strip() for field in text.lower().split(":")]
    if len(fields) == 1:
        items = [item.strip() for item in fields[0].removesuffix(",").split(",")]
        return [math.inf if item == "none" else validate.parse_number(name, item) for item in items]

    logarithmic = fields[0] == "log"
    if len(fields) - logarithmic != 3:
        raise InputError(f"{name} has no range in {reprlib.repr(text)}; {_FORMS}.")
    start, stop, count = (validate.parse_number(name, field) for field in fields[logarithmic:])
    if not (count.is_integer() and 1 + (start != stop) <= count <= _MAX_POINTS):
        raise InputError(
            f"the range of {name} ends in {count:g}, which must be the number of values, "
            f"from 2 to {_MAX_POINTS:,}, and not a step."
        )
    if not math.isfinite(stop - start):
        raise InputError(f"the range of {name} has no end; inf can only stand in a comma list.")
    if logarithmic and min(start, stop) <= 0:
        raise InputError(f"the log range of {name} must start and stop above zero.")
    if logarithmic:
        return np.geomspace(start, stop, int(count)).tolist()
    values = np.linspace(start, stop, int(count))
    # What should be zero can come out as 1e-17.
    return np.where(abs(values) < 1e-14 * abs(stop - start), 0, values).tolist()


def _axis(name: str, values: Values) -> tuple[float, ...]:
    if isinstance(values, str):
        values = parse_values(name, values)
    listed = values if isinstance(values, Iterable) else [values]
    numbers = (
        validate.number(name, math.inf if v is None else v, -math.inf, math.inf) for v in listed
    )
    # Twelve digits, so that a finer range meets the points of a coarser one exactly.
    axis = tuple(dict.fromkeys(float(f"{number:.12g}") + 0.0 for number in numbers))
    if not axis:
        raise InputError(f"{name} has no values; give at least one.")
    return axis
