"""A design: a Machine, a Source and the binding between their ends."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hoomd_bistable import _checks
from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.dimer import Dimer
from hoomd_bistable.model.quadrature import Array

BINDING_LIMITS = {"epsilon": (0.0, 1e4), "alpha": (1e-3, 1e3), "tau_d": (1e-9, 1e15)}

_SECTIONS = {"machine": Dimer.LIMITS, "source": Dimer.LIMITS, "binding": BINDING_LIMITS}

#: Every parameter of a design, as ``section.key``.
PARAMETERS = tuple(f"{section}.{key}" for section, keys in _SECTIONS.items() for key in keys)


@dataclass(frozen=True)
class Binding:
    """The bond between a Machine end and a Source end at distance r::

        U(r) = epsilon (exp(−2 alpha r) − 2 exp(−alpha r))

    Args:
        epsilon: Depth of the bond [energy].
        alpha: Inverse range [1/length].
        tau_d: Once a bond has formed, its depth decays as exp(−t/tau_d) until the dimers are
            apart again [time]. `None` or infinity gives constant binding.

    Raises:
        InputError: A parameter is out of range.
    """

    epsilon: float
    alpha: float
    tau_d: float | None = None

    def __post_init__(self) -> None:
        if self.tau_d == math.inf:
            object.__setattr__(self, "tau_d", None)
        for name, (low, high) in BINDING_LIMITS.items():
            if name != "tau_d" or self.tau_d is not None:
                object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))

    def energy(self, r: ArrayLike) -> Array:
        """The energy U of a fresh bond at distance ``r``."""
        return formulas.binding_energy(self, np.asarray(r, dtype=float))

    def force(self, r: ArrayLike) -> Array:
        """The force −dU/dr of a fresh bond at distance ``r``."""
        return formulas.binding_force(self, np.asarray(r, dtype=float))


@dataclass(frozen=True)
class Design:
    """A Machine, which is charged when open, and a Source, which is charged when closed.

    Raises:
        InputError: The charged well of a dimer is not its higher one.
    """

    machine: Dimer
    source: Dimer
    binding: Binding

    def __post_init__(self) -> None:
        for name, kind in (("machine", Dimer), ("source", Dimer), ("binding", Binding)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__}.")
        if self.machine.barrier <= self.machine.reverse_barrier:
            raise InputError(
                "machine stores no energy: its open well must lie above its closed well. "
                "Raise machine.slope or lower machine.epsilon_open."
            )
        if self.source.barrier >= self.source.reverse_barrier:
            raise InputError(
                "source stores no energy: its closed well must lie above its open well. "
                "Lower source.slope or raise source.epsilon_open."
            )

    def updated(self, changes: Mapping[str, float | None]) -> Self:
        """Return a copy with other parameters, as in ``updated({"binding.epsilon": 14})``."""
        sections = self.to_dict()
        for name, value in changes.items():
            section, key = _checks.choice("parameter", name, PARAMETERS).split(".")
            sections[section][key] = value
        return self.from_dict(sections)

    def with_binding(self, epsilon: float | None = None, tau_d: float | None = None) -> Self:
        """Return a copy with another binding energy or decay time. `None` keeps the present one."""
        given = {"epsilon": epsilon, "tau_d": tau_d}
        changes = {key: value for key, value in given.items() if value is not None}
        return replace(self, binding=replace(self.binding, **changes))

    def parameters(self) -> dict[str, float | None]:
        """The parameters by the names that `updated` takes."""
        return {name: attrgetter(name)(self) for name in PARAMETERS}

    def to_dict(self) -> dict[str, dict[str, float | None]]:
        """The parameters by section, named as in a design file."""
        return asdict(self)

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Errors name the field as ``section.key``."""
        for name in sections:
            _checks.choice("section", name, _SECTIONS)
        return cls(
            machine=_build(Dimer, "machine", sections),
            source=_build(Dimer, "source", sections),
            binding=_build(Binding, "binding", sections),
        )


def _build(kind: type, section: str, sections: Mapping[str, Any]) -> Any:
    keys = _SECTIONS[section]
    required = [key for key in keys if key != "tau_d"]
    values = sections.get(section)
    if not isinstance(values, Mapping):
        raise InputError(f"[{section}] is missing; add that section, with {', '.join(required)}.")
    for key in values:
        if key not in keys:
            raise InputError(
                f"unknown key {reprlib.repr(key)} in [{section}]; "
                + _checks.suggestion(str(key), keys)
            )
    for key in required:
        if key not in values:
            raise InputError(f"{section}.{key} is missing; add it under [{section}].")
    try:
        return kind(**values)
    except InputError as error:
        joint = "." if str(error).split()[0] in keys else ": its "
        raise InputError(f"{section}{joint}{error}") from None
