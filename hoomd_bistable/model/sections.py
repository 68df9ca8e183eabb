"""From a section of a design file, or from changes to one, to a profile or a binding."""

import reprlib
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

from hoomd_bistable import validate
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.kinds import DEFAULT_KIND, KINDS
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.units import Units, convert


@dataclass(frozen=True)
class Context:
    """What a section is read in.

    Attributes:
        units: Those of the design, or `None` for reduced ones.
        kT: The thermal energy, in those units.
        folder: Where a relative path starts.
    """

    units: Units | None
    kT: float
    folder: Path = Path()

    def convert(self, name: str, value: Any, dimension: str) -> Any:
        """A quantity such as "10 kT" as a number. Anything else comes back as it is."""
        return convert(self.units, name, value, dimension)


def build_profile(
    name: str, section: object, context: Context, base: Profile | None = None
) -> Profile:
    """The profile in the section ``name``; or with ``base``, that profile with these changes."""
    if base is not None and isinstance(section, Mapping):
        section = changed(name, section_of(base), section)
    kind = DEFAULT_KIND
    if isinstance(section, Mapping):
        section = dict(section)
        kind = validate.choice(f"{name}.kind", section.pop("kind", kind), KINDS)
    return build(KINDS[kind], name, section, context)


def section_of(profile: Profile) -> dict[str, Any]:
    """The section from which `build_profile` makes ``profile`` again."""
    names = {kind: name for name, kind in KINDS.items()}
    name = next(names[base] for base in type(profile).__mro__ if base in names)
    # The default kind goes unnamed, so that its files and fingerprints are those of format 1.
    return asdict(profile) if name == DEFAULT_KIND else {"kind": name, **asdict(profile)}


def changed(name: str, section: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``section`` with other values for some of its keys."""
    for key in changes:
        validate.choice("parameter", f"{name}.{key}", [f"{name}.{known}" for known in section])
    return {**section, **changes}


def build(kind: Any, name: str, section: object, context: Context) -> Any:
    """A dataclass with `DIMENSIONS` and `LIMITS`, from its fields. Errors name ``name.key``."""
    keys = [field.name for field in fields(kind)]
    required = [field.name for field in fields(kind) if field.default is MISSING]
    values = checked_keys(name, section, keys, required)
    for key, value in values.items():
        place = f"{name}.{key}"
        if key in kind.DIMENSIONS or key in kind.LIMITS:
            values[key] = context.convert(place, value, kind.DIMENSIONS.get(key, ""))
    try:
        return kind(**values)
    except InputError as error:
        joint = "." if str(error).split()[0] in keys else ": its "
        raise InputError(f"{name}{joint}{error}") from None


def checked_keys(
    name: str, section: object, keys: list[str], required: list[str]
) -> dict[str, Any]:
    """A copy of the section ``name``, which must have the ``required`` keys, and only ``keys``."""
    if not isinstance(section, Mapping):
        wanted = ", ".join(required or keys)
        raise InputError(f"[{name}] is missing; add that section, with {wanted}.")
    for key in section:
        if key not in keys:
            raise InputError(
                f"unknown key {reprlib.repr(key)} in [{name}]; "
                + validate.suggestion(str(key), keys)
            )
    for key in required:
        if key not in section:
            raise InputError(f"{name}.{key} is missing; add it under [{name}].")
    return dict(section)
