"""Profiles from files, arrays and functions, with the options of a design file's section."""

import math
import os
import reprlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hoomd_bistable import validate
from hoomd_bistable._files import PathLike
from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.model.tables.fitting import Survey, profile_of, survey
from hoomd_bistable.model.tables.labels import units_in
from hoomd_bistable.model.tables.reader import CUSTOMARY_UNITS, read_table
from hoomd_bistable.model.tables.table import MAX_ROWS, Table
from hoomd_bistable.model.tabulated import TabulatedProfile
from hoomd_bistable.model.units import Quantity, Units, convert, label

_HOLDS = ("free energy", "energy")

_GIVE_UNITS = "Give the design [units]."

_HOLDS_ADVICE = (
    'Give "free energy" for −kT ln P of a distance in three dimensions, as simulations write it, '
    'or "energy" for an energy, or for an extension along one axis, as in an optical trap.'
)


def read_profile(
    table: PathLike,
    *,
    table_holds: str,
    units: Units | None = None,
    kT: float | None = None,
    range: Sequence[Quantity] | None = None,
    shift: Quantity = 0.0,
    table_length_unit: str | None = None,
    table_energy_unit: str | None = None,
    table_columns: Sequence[int] | None = None,
) -> TabulatedProfile:
    """Fit a profile to a file from PLUMED, gmx wham, WHAM, Colvars or a spreadsheet.

    Args:
        table: The file.
        table_holds: "free energy", to which 2 kT ln r is added, or "energy".
        units: Those of the design, or `None` for reduced ones.
        kT: The thermal energy of the table. The default is that of ``units``, or 1.
        range: The shortest and the longest length to use, before any shift.
        shift: What to add to every length, such as minus the length of the handles.
        table_length_unit: That of the file, if it states none and it is not that of ``units``.
        table_energy_unit: The same for the energy.
        table_columns: Those of length, energy and any error, counted from 1.

    Returns:
        The profile, in ``units``. Its ``notes`` say what was dropped and smoothed.

    Raises:
        InputError: The file is unreadable or ambiguous, or it does not have two wells.
    """
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"table must be the name of a file, not {reprlib.repr(table)}.")
    look = surveyor(table_holds, units, kT, range, shift)
    columns = column_indices(table_columns)
    with naming(table):
        given = {"length": table_length_unit, "energy": table_energy_unit}
        return profile_of(look(in_units(read_table(table, columns), units, kT, given)))


def fit_profile(
    lengths: ArrayLike,
    energies: ArrayLike | Callable[[Array], ArrayLike],
    errors: ArrayLike | None = None,
    *,
    table_holds: str,
    units: Units | None = None,
    kT: float | None = None,
    range: Sequence[Quantity] | None = None,
    shift: Quantity = 0.0,
) -> TabulatedProfile:
    """Fit a profile to arrays, or to a function of an array of lengths.

    Arrays are in ``units``, unless they are Pint quantities. The other arguments, and the errors,
    are those of `read_profile`.
    """
    look = surveyor(table_holds, units, kT, range, shift)
    r = _array("lengths", lengths, units, "length")
    energy = _array("energies", energies(r) if callable(energies) else energies, units, "energy")
    error = None if errors is None else _array("errors", errors, units, "energy")
    if len(energy) != len(r) or (error is not None and len(error) != len(r)):
        raise InputError(f"there are {len(r)} lengths; give one energy, and any error, for each.")
    with naming("the table"):
        return profile_of(look(Table(r, energy, error)))


def surveyor(
    holds: object, units: Units | None, kT: float | None, part: Any, shift: Any
) -> Callable[[Table], Survey]:
    """Check the options of a table before it is read, and return `survey` with them."""
    holds = " ".join(holds.lower().replace("_", " ").split()) if isinstance(holds, str) else holds
    if holds not in _HOLDS:
        said = "missing" if holds is None else reprlib.repr(holds)
        raise InputError(f"table_holds is {said}. {_HOLDS_ADVICE}")

    def length(name: str, value: Any, most: float) -> float:
        return validate.number(name, convert(units, name, value, "length"), -most, most)

    if part is not None:
        pair = isinstance(part, list | tuple | np.ndarray) and len(part) == 2
        part = tuple(length("range", end, np.inf) for end in part) if pair else (0, 0)
        if part[0] >= part[1]:
            raise InputError("range must be two rising lengths, as in range = [0.25, 0.7].")
    thermal, shift = _thermal_energy(units, kT), length("shift", shift, 1e30)
    return lambda table: survey(table, holds == "free energy", thermal, part, shift)


def column_indices(columns: Any) -> list[int] | None:
    """The columns that a user counts from 1, counted from 0."""
    if columns is None:
        return None
    if isinstance(columns, list | tuple) and len(columns) in (2, 3):
        indices = [validate.integer("table_columns", column, 1, 10_000) - 1 for column in columns]
        if len(set(indices)) == len(indices):
            return indices
    raise InputError("table_columns must number those of length, energy and any error: [1, 2].")


def in_units(
    table: Table, units: Units | None, kT: float | None, given: dict[str, str | None]
) -> Table:
    """The table in ``units``, from those that it states, or else from those ``given`` for it."""

    def size(unit: str, dimension: str) -> float | None:
        if dimension == "energy" and units_in(unit, dimension) == ["kT"]:
            return _thermal_energy(units, kT)
        return None if units is None else convert(units, "its unit", f"1 {unit}", dimension)

    factors = {}
    for dimension, named in given.items():
        key, stated = f"table_{dimension}_unit", table.stated.get(dimension)
        own = label(units, dimension) or "reduced units"
        if (unit := stated if named is None else named) is not None:
            check_unit(unit, dimension)
            if (factor := size(unit, dimension)) is None:
                raise InputError(f"it is in {unit}, but the design is in {own}. {_GIVE_UNITS}")
            if (
                stated
                and units_in(stated, dimension)
                and not _same(size(stated, dimension), factor)
            ):
                raise InputError(f"it states {stated}, but {key} is {unit}. Correct one of them.")
            table = table.noting(f"read its {dimension} in {unit}")
        else:
            # A unit that is only hinted at is not taken, but neither may it be passed over.
            factor, hinted = 1.0, hinted_units(table, dimension)
            if hinted and not any(_same(size(each, dimension), 1) for each in hinted):
                hint = (
                    f"{table.layout} writes" if table.layout in CUSTOMARY_UNITS else "it mentions"
                )
                remedy = f'State its unit, as in {key} = "{hinted[0]}".' if units else _GIVE_UNITS
                raise InputError(
                    f"it labels no unit of {dimension}. The design is in {own}, but {hint} "
                    f"{hinted[0]}. {remedy}"
                )
            table = table.noting(f"took its {dimension} to be in {own}, as it states no unit")
        factors[dimension] = factor
    return replace(
        table,
        lengths=table.lengths * factors["length"],
        energies=table.energies * factors["energy"],
        errors=None if table.errors is None else table.errors * factors["energy"],
    )


def hinted_units(table: Table, dimension: str) -> list[str]:
    """The unit that the table's program writes by default, or else those in its header."""
    if table.layout in CUSTOMARY_UNITS:
        return [CUSTOMARY_UNITS[table.layout][dimension]]
    return table.mentioned.get(dimension, [])


def check_unit(unit: Any, dimension: str) -> None:
    """Raise `InputError` unless a table may have this unit of "length" or "energy"."""
    usual: dict[str, Any] = {"length": "nm", "energy": "kT", "temperature": "300 K"}
    try:
        if not (isinstance(unit, str) and units_in(unit, dimension) == [unit]):
            Units(**{**usual, dimension: unit})
    except InputError:
        raise InputError(
            f"its {dimension} is in {reprlib.repr(unit)}, which is no unit of {dimension}. Check "
            f'its columns, or state the unit, as in table_{dimension}_unit = "{usual[dimension]}".'
        ) from None


def _same(size: float | None, other: float) -> bool:
    return size is not None and math.isclose(size, other, rel_tol=1e-6)


@contextmanager
def naming(table: PathLike) -> Iterator[None]:
    """Begin the message of each `InputError` with the table's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{table}: {error}") from None


def _thermal_energy(units: Units | None, kT: float | None) -> float:
    if kT is None:
        return formulas.KT if units is None else units.kT
    return validate.number("kT", kT, 1e-100, 1e100)


def _array(name: str, given: Any, units: Units | None, dimension: str) -> Array:
    factor = 1.0
    if hasattr(given, "magnitude"):
        given, factor = given.magnitude, convert(units, name, 1 * given.units, dimension)
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1:
        raise InputError(f"{name} must be an array of one dimension, not {reprlib.repr(given)}.")
    if len(values) > MAX_ROWS:
        raise InputError(f"there are {len(values):,} {name}; give at most {MAX_ROWS:,}.")
    return factor * values
