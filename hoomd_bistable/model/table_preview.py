"""A look at a table by itself, before there is a design to say what its numbers mean."""

from dataclasses import dataclass
from typing import Any

from hoomd_bistable._files import PathLike
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.summary import shape_of
from hoomd_bistable.model.tables import loading
from hoomd_bistable.model.tables.fitting import Survey, profile_of
from hoomd_bistable.model.tables.reader import read_table
from hoomd_bistable.model.tabulated import TabulatedProfile
from hoomd_bistable.model.units import Units


@dataclass(frozen=True)
class Preview:
    """A table in its own units.

    Attributes:
        units: Its units, in which that of length is a stand-in unless ``has_length_unit``.
        assumed: What neither the file nor the user said, and what stands for it.
        profile: What a design would get from it, or `None`.
        fault: Why it would get none.
    """

    path: PathLike
    units: Units
    has_length_unit: bool
    assumed: list[str]
    survey: Survey
    profile: TabulatedProfile | None
    fault: str | None

    def label(self, dimension: str) -> str:
        """The unit of "length" or "energy", which is empty if it is unknown."""
        known = dimension == "energy" or self.has_length_unit
        return getattr(self.units, dimension) if known else ""

    def to_dict(self) -> dict[str, Any]:
        """What was found, for JSON."""
        table = self.survey.table
        wells = self.survey.well_lengths + self.survey.shift
        return {
            "layout": table.layout,
            "length_unit": self.label("length") or None,
            "energy_unit": self.units.energy,
            "kT": self.units.kT,
            "assumed": self.assumed,
            "notes": self.profile.notes.splitlines() if self.profile else list(table.notes),
            "wells": list(self.profile.wells) if self.profile else wells.tolist(),
            "profile": self.profile and shape_of(self.profile),
            "fault": self.fault,
        }


def preview(path: PathLike, temperature: Any = None, **options: Any) -> Preview:
    """Read a table with the ``options`` of `read_profile`, any of which may be missing."""
    columns = loading.column_indices(options.get("table_columns"))
    with loading.naming(path):
        table = read_table(path, columns)
    given = {kind: options.get(f"table_{kind}_unit") for kind in ("length", "energy")}
    names, assumed = {}, []
    for kind, unit in given.items():
        names[kind] = unit or table.stated.get(kind)
        if names[kind] is not None:
            with loading.naming(path):
                loading.check_unit(names[kind], kind)
        elif guesses := loading.hinted_units(table, kind) or ["kT"] * (kind == "energy"):
            names[kind] = guesses[0]
            assumed.append(f"{kind} in {guesses[0]}")
    warmth = "300 K" if temperature is None else temperature
    units = Units(names["length"] or "nm", names["energy"] or "kT", warmth)
    if temperature is None and units.kT != 1:
        assumed.append("a temperature of 300 K")
    if options.get("table_holds") is None:
        assumed.append("that it holds an energy")
    holds, shift = options.get("table_holds") or "energy", options.get("shift") or 0.0
    look = loading.surveyor(holds, units, None, options.get("range"), shift)
    with loading.naming(path):
        # The numbers stay as they are, but the units given must not contradict the file's.
        loading.in_units(table, units, None, given)
        found = look(table)
    try:
        profile, fault = profile_of(found), None
    except InputError as error:
        profile, fault = None, str(error)
    return Preview(path, units, bool(names["length"]), assumed, found, profile, fault)
