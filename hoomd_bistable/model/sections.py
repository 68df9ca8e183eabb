"""From a section of a design file, or from changes to one, to a profile or a binding."""

import hashlib
import os
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

from hoomd_bistable import validate
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.dimer import Dimer
from hoomd_bistable.model.features import FEATURES, FeatureProfile
from hoomd_bistable.model.kinds import DEFAULT_KIND, KINDS
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.reshaping import with_features
from hoomd_bistable.model.tabulated import TabulatedProfile
from hoomd_bistable.model.units import Units, convert

_CHARGED = {"machine": "open", "source": "closed"}

_TABLE_KEYS = (
    *("table", "table_holds", "table_length_unit", "table_energy_unit", "table_columns"),
    *("range", "shift"),
)

_WAYS = (
    "Give either table and table_holds; or closed_well, open_well, barrier and capacity; or the "
    "seven parameters of a double Morse."
)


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
    if not isinstance(section, Mapping):
        raise InputError(f"[{name}] is missing; add that section. {_WAYS}")
    values = dict(section)
    if base is not None:
        known = {*changeable(base), *(parameters_of(base).keys() & section_of(base))}
        for key in values:
            if key in _TABLE_KEYS:
                raise InputError(f"{name}.{key} is for reading a table; give it in a design file.")
            validate.choice(
                "parameter", f"{name}.{key}", [f"{name}.{each}" for each in sorted(known)]
            )
        features = _take(values, set(FEATURES) - base.LIMITS.keys())
        profile = build_profile(name, section_of(base) | values, context) if values else base
    elif values.keys() & _TABLE_KEYS:
        features = _take(values, FEATURES)
        profile = _read_table(name, values, context)
    else:
        kind = _kind(name, values)
        if kind is FeatureProfile:
            values.setdefault("charged", _CHARGED[name])
        return build(kind, name, values, context)
    for key, value in features.items():
        features[key] = context.convert(f"{name}.{key}", value, FeatureProfile.DIMENSIONS[key])
    with _naming(name, FEATURES):
        return with_features(profile, charged=_CHARGED[name], **features)


def section_of(profile: Profile) -> dict[str, Any]:
    """The section from which `build_profile` makes ``profile`` again."""
    names = {kind: name for name, kind in KINDS.items()}
    name = next(names[base] for base in type(profile).__mro__ if base in names)
    values = asdict(profile)
    if isinstance(profile, TabulatedProfile):
        # As text, a series takes one line of TOML or JSON, and not hundreds.
        values |= {key: " ".join(map(repr, values[key])) for key in profile.DIMENSIONS}
    # The default kind goes unnamed, so that its files and fingerprints are those of format 1.
    return values if name == DEFAULT_KIND else {"kind": name, **values}


def parameters_of(profile: Profile) -> dict[str, Any]:
    """A few values that tell ``profile`` from any other. A digest stands for a table's curve."""
    section = section_of(profile)
    if not isinstance(profile, TabulatedProfile):
        return section
    curve = ";".join(section[key] for key in ("knots", "energies", "slopes", "walls"))
    return {"kind": section["kind"], "curve": hashlib.sha256(curve.encode()).hexdigest()[:16]}


def changeable(profile: Profile) -> dict[str, str]:
    """The dimension of each number of ``profile`` that `build_profile` can change."""
    own = {key: profile.DIMENSIONS.get(key, "") for key in profile.LIMITS}
    return {key: FeatureProfile.DIMENSIONS[key] for key in FEATURES} | own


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
    with _naming(name, keys):
        return kind(**values)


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


def _kind(name: str, values: dict[str, Any]) -> type[Profile]:
    """The kind that a section names, which is taken out of it, or else that its keys point to."""
    if "kind" in values:
        return KINDS[validate.choice(f"{name}.kind", values.pop("kind"), KINDS)]
    features, morse = (sorted(values.keys() & kind.LIMITS) for kind in (FeatureProfile, Dimer))
    if features and morse:
        raise InputError(f"[{name}] has both {features[0]} and {morse[0]}. {_WAYS}")
    if not values:
        raise InputError(f"[{name}] is empty. {_WAYS}")
    return FeatureProfile if features else KINDS[DEFAULT_KIND]


def _read_table(name: str, values: dict[str, Any], context: Context) -> Profile:
    # Loading SciPy's signal processing takes a while, and few designs need it.
    from hoomd_bistable.model.tables.loading import read_profile

    if values.get("kind") == "table":
        del values["kind"]
    options: dict[str, Any] = {"table_holds": None} | checked_keys(
        name, values, [*_TABLE_KEYS, *FEATURES], ["table"]
    )
    if isinstance(table := options.pop("table"), str):
        # A design from Windows may divide its folders by backslashes.
        table = context.folder / os.path.expanduser(table.replace("\\", "/"))  # noqa: PTH111
    kT = context.kT if context.units is None else None
    with _naming(name, _TABLE_KEYS, joint=": "):
        return read_profile(table, units=context.units, kT=kT, **options)


def _take(values: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: values.pop(key) for key in list(values) if key in keys}


@contextmanager
def _naming(name: str, keys: Collection[str], joint: str = ": its ") -> Iterator[None]:
    """Put the section's name before the message of each `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{name}{'.' if str(error).split()[0] in keys else joint}{error}"
        ) from None
