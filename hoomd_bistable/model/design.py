"""A design: a Machine, a Source and the binding between their ends."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hoomd_bistable import validate
from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.kinds import DEFAULT_KIND, KINDS
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.quadrature import Array

BINDING_LIMITS = {"epsilon": (0.0, 1e4), "alpha": (1e-3, 1e3), "tau_d": (1e-9, 1e15)}

_SECTIONS = ("machine", "source", "binding")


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
                object.__setattr__(
                    self, name, validate.number(name, getattr(self, name), low, high)
                )

    def energy(self, r: ArrayLike) -> Array:
        """The energy U of a fresh bond at distance ``r``."""
        return formulas.binding_energy(self, np.asarray(r, dtype=float), np)

    def force(self, r: ArrayLike) -> Array:
        """The force −dU/dr of a fresh bond at distance ``r``."""
        return formulas.binding_force(self, np.asarray(r, dtype=float), np)


@dataclass(frozen=True)
class Design:
    """A Machine, which is charged when open, and a Source, which is charged when closed.

    Raises:
        InputError: The charged well of a dimer is not its higher one.
    """

    machine: Profile
    source: Profile
    binding: Binding

    def __post_init__(self) -> None:
        for name in ("machine", "source"):
            if not isinstance(getattr(self, name), tuple(KINDS.values())):
                kinds = " or a ".join(kind.__name__ for kind in KINDS.values())
                raise InputError(f"{name} must be a {kinds}.")
        if not isinstance(self.binding, Binding):
            raise InputError("binding must be a Binding.")
        if self.machine.barrier <= self.machine.reverse_barrier:
            raise InputError(
                "machine stores no energy: its open well must lie above its closed well. "
                + self.machine.REMEDIES["raise open"].format("machine")
            )
        if self.source.barrier >= self.source.reverse_barrier:
            raise InputError(
                "source stores no energy: its closed well must lie above its open well. "
                + self.source.REMEDIES["lower open"].format("source")
            )

    def updated(self, changes: Mapping[str, float | None]) -> Self:
        """Return a copy with other parameters, as in ``updated({"binding.epsilon": 14})``."""
        sections, names = self.to_dict(), self.parameters()
        for name, value in changes.items():
            section, key = validate.choice("parameter", name, names).split(".")
            sections[section][key] = value
        return self.from_dict(sections)

    def with_binding(self, epsilon: float | None = None, tau_d: float | None = None) -> Self:
        """Return a copy with another binding energy or decay time. `None` keeps the present one."""
        given = {"epsilon": epsilon, "tau_d": tau_d}
        changes = {key: value for key, value in given.items() if value is not None}
        return replace(self, binding=replace(self.binding, **changes))

    def parameters(self) -> dict[str, Any]:
        """The parameters by the names that `updated` takes."""
        sections = self.to_dict()
        return {f"{name}.{key}": sections[name][key] for name in sections for key in sections[name]}

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The parameters by section, named as in a design file."""
        return {name: _section(getattr(self, name)) for name in _SECTIONS}

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Errors name the field as ``section.key``."""
        for name in sections:
            validate.choice("section", name, _SECTIONS)
        return cls(*(_build(name, sections.get(name)) for name in _SECTIONS))


def _section(part: Profile | Binding) -> dict[str, Any]:
    names = {kind: name for name, kind in KINDS.items()}
    name = next((names[base] for base in type(part).__mro__ if base in names), DEFAULT_KIND)
    # The default kind goes unnamed, so that its files and fingerprints are those of format 1.
    return asdict(part) if name == DEFAULT_KIND else {"kind": name, **asdict(part)}


def _build(section: str, given: object) -> Any:
    values = dict(given) if isinstance(given, Mapping) else {}
    kind: Any = Binding
    if section != "binding":
        kind = KINDS[validate.choice(f"{section}.kind", values.pop("kind", DEFAULT_KIND), KINDS)]
    keys = [field.name for field in fields(kind)]
    required = [field.name for field in fields(kind) if field.default is MISSING]
    if not isinstance(given, Mapping):
        raise InputError(f"[{section}] is missing; add that section, with {', '.join(required)}.")
    for key in values:
        if key not in keys:
            raise InputError(
                f"unknown key {reprlib.repr(key)} in [{section}]; "
                + validate.suggestion(str(key), keys)
            )
    for key in required:
        if key not in values:
            raise InputError(f"{section}.{key} is missing; add it under [{section}].")
    try:
        return kind(**values)
    except InputError as error:
        joint = "." if str(error).split()[0] in keys else ": its "
        raise InputError(f"{section}{joint}{error}") from None
