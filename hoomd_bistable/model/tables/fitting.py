"""From a table to a profile: find its wells, trim its ends, smooth it and give it walls."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PPoly

from hoomd_bistable.errors import InputError
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.model.tables import cleaning, smoothing
from hoomd_bistable.model.tables.table import Table
from hoomd_bistable.model.tabulated import DOUBT, TabulatedProfile

_KEPT_ROWS = 200
# A well is not resolved if its curvature, times the square of a bin's width, passes this many kT.
_COARSE = 4.0
# No measurement comes near this many kT, and squares of it do not overflow.
_ABSURD = 1e100


@dataclass(frozen=True)
class Survey:
    """A first look at a table. Its lengths are not yet shifted, and its energies are E/kT.

    Attributes:
        table: The rows that count as measurements, with notes on the others.
        curve: The spline that follows them to within their noise.
        wells: The rows at which it has its wells.
        open_ends: The end rows towards which it falls, as if there were a well beyond.
    """

    table: Table
    curve: PPoly
    wells: list[int]
    open_ends: list[int]
    kT: float
    shift: float

    @property
    def well_lengths(self) -> Array:
        """Where the curve is lowest, about each of its `wells`."""
        r = self.table.lengths
        near = (np.linspace(r[row - 1], r[row + 1], 201) for row in self.wells)
        return np.array([fine[np.argmin(self.curve(fine))] for fine in near])


def survey(
    table: Table,
    free: bool,
    kT: float,
    part: tuple[float, float] | None = None,
    shift: float = 0.0,
) -> Survey:
    """Look at the ``part`` of a table of energies, or of ``free`` energies in three dimensions."""
    table = cleaning.in_order(table)
    r = table.lengths
    if part is not None and r.size:
        inside = (r >= part[0]) & (r <= part[1])
        if inside.sum() < cleaning.MIN_ROWS:
            raise InputError(
                f"range holds {inside.sum()} of its rows, which run from {r[0]:.4g} to "
                f"{r[-1]:.4g}. Give a range with at least {cleaning.MIN_ROWS}, before any shift."
            )
        table = cleaning.dropping(table, ~inside, "outside the range")
    energies = np.where(abs(table.energies) < _ABSURD * kT, table.energies, np.nan) / kT
    errors = None if table.errors is None else table.errors / kT
    table = cleaning.visited(replace(table, energies=energies, errors=errors))
    # The ends of an extension along one axis may pass each other, if rarely.
    short = table.lengths + shift <= 0 if shift else (table.lengths == 0) & free
    if short.mean() < 0.1:
        table = cleaning.dropping(table, short, "with no positive length")
    if free:
        _check_lengths(table, shift)
        table = replace(table, energies=table.energies + 2 * np.log(table.lengths + shift))
        table = table.noting("added 2 kT ln r, which turns a free energy into an energy")
    table = cleaning.within_reach(replace(table, energies=table.energies - table.energies.min()))
    rows, table = len(table.lengths), smoothing.merged(table)
    if len(table.lengths) < rows:
        table = table.noting(f"averaged {rows} rows into {len(table.lengths)}")
    curve = next(smoothing.curves(table), None)
    if curve is None:
        raise InputError("no smooth curve follows it. Check its columns and its unit of energy.")
    lowest = smoothing.find_wells(table, curve)
    ends = [row for row in lowest if row in (0, len(table.lengths) - 1)]
    return Survey(table, curve, [row for row in lowest if row not in ends], ends, kT, shift)


def profile_of(found: Survey) -> TabulatedProfile:
    """The profile of a table. Raises `InputError` unless it is of a length, and has two wells."""
    _check_lengths(found.table, found.shift)
    _check_wells(found)
    table = _trimmed(found)
    curve = next(filter(_has_two_wells, smoothing.curves(table)), None)
    if curve is None:
        closed, opened = found.well_lengths
        raise InputError(
            f"it seems to have wells at {closed:.4g} and {opened:.4g}, but no smooth curve near it "
            "has just those two. Sample it longer, or leave out a noisy end with range."
        )
    points = _stationary(curve)
    table = _noting_doubts(table, curve, points, found.shift)
    knots, energies, slopes, walls = _with_walls(curve, points)
    zero, kT = curve(points).min(), found.kT
    data = smoothing.merged(table, _KEPT_ROWS)
    return TabulatedProfile(
        _rounded(knots + found.shift, 10),
        _rounded((energies - zero) * kT, 10),
        _rounded(slopes * kT, 10),
        _rounded(walls * kT, 10),
        _rounded(data.lengths + found.shift, 7),
        _rounded((data.energies - zero) * kT, 5),
        () if data.errors is None else _rounded(data.errors * kT, 3),
        "\n".join(table.notes),
    )


def _check_lengths(table: Table, shift: float) -> None:
    low, high = table.lengths[[0, -1]] + shift
    if low < 0 or (shift and low == 0):
        raise InputError(
            f"its coordinate runs from {low:.4g} to {high:.4g}{' with the shift' * bool(shift)}, "
            "and a length cannot be negative. Give the shift that makes it the dimer's length, or "
            "a range."
        )


def _check_wells(found: Survey) -> None:
    count, r = len(found.wells), found.table.lengths
    if count == 2:
        return
    wells = {0: "no well", 1: "one well"}.get(count, f"{count} wells")
    if count:
        wells += (
            ", at "
            + ", ".join(f"{well:.4g}" for well in found.well_lengths[:8])
            + ", …" * (count > 8)
        )
    if count > 2:
        remedy = "Pick two with range = [shortest, longest]."
    elif count and found.open_ends:
        end = r[found.open_ends[-1]]
        remedy = f"It still falls where it ends, at {end:.4g}; give data beyond any well there."
    else:
        remedy = f"A dip of less than {smoothing.SHALLOWEST:g} kT is no well; check its units."
    raise InputError(f"it has {wells}, and a bistable dimer needs two. {remedy}")


def _trimmed(found: Survey) -> Table:
    """The table, as far as the curve climbs beyond each well."""
    table, r = found.table, found.table.lengths
    for well, step in zip(found.wells, (-1, 1), strict=True):
        outwards = r[well::step]
        count, why = cleaning.beyond_wall(outwards, found.curve(outwards))
        table = cleaning.dropping(table, np.isin(table.lengths, outwards[count:]), why)
    return table


def _stationary(curve: PPoly) -> Array:
    return curve.derivative().roots(extrapolate=False)


def _has_two_wells(curve: PPoly) -> bool:
    points = _stationary(curve)
    if len(points) != 3 or not curve(curve.x[0], 1) < 0 < curve(curve.x[-1], 1):
        return False
    return bool(curve(points[1]) - curve(points[::2]).max() > smoothing.SHALLOWEST / 2)


def _noting_doubts(table: Table, curve: PPoly, points: Array, shift: float) -> Table:
    r, (closed, top, opened) = table.lengths, points
    gaps, at = np.diff(r), int(np.searchsorted(r, top)) - 1
    if gaps[at] > (opened - closed) / 4 and gaps[at] > 3 * np.median(gaps[max(at - 3, 0) : at + 4]):
        raise InputError(
            f"it has no data from {r[at]:.4g} to {r[at + 1]:.4g}, where its barrier lies, so that "
            "height is unknown. Sample those lengths."
        )
    misfit = np.sqrt(np.mean((curve(r) - table.energies) ** 2))
    error = 0 if table.errors is None else np.median(table.errors)
    weighted = f", weighted by their errors of about {error:.2g} kT" if error else ""
    table = table.noting(
        f"smoothed {len(r)} rows{weighted}; they lie {misfit:.2g} kT off the curve (rms)"
    )
    table = table.noting(f"walls go on below {r[0]:.4g} and above {r[-1]:.4g}")
    if shift:
        table = table.noting(f"then shifted all lengths by {shift:g}")
    doubts = [
        f"the bins are too wide to resolve the well at {well:.4g}; give finer ones"
        for well in (closed, opened)
        if curve(well, 2) * gaps[np.searchsorted(r, well) - 1] ** 2 > _COARSE
    ]
    if (climb := curve(top) - curve([closed, opened]).max()) < 3 * max(misfit, error):
        doubts.append(f"a barrier of {climb:.2g} kT is not much more than the noise or the errors")
    if closed + shift > 10 * (opened - closed):
        doubts.append("the wells lie far from zero; if the lengths include handles, give a shift")
    return replace(table, notes=(*table.notes, *(DOUBT + doubt for doubt in doubts)))


def _with_walls(curve: PPoly, points: Array) -> tuple[Array, Array, Array, Array]:
    """Knots, energies, slopes and walls, for a curve that goes on with no jump in its curvature.

    A wall is as stiff as its well, so it does not shorten the time step. A well with a flat bottom
    counts as the parabola that reaches from there to the top of the barrier.
    """
    wells, top = points[::2], points[1]
    walls = np.maximum(curve(wells, 2), 2 * (curve(top) - curve(wells)) / (top - wells) ** 2)
    ends = curve.x[[0, -1]]
    energy, slope, bend = (curve(ends, order) for order in range(3))
    # One more cubic takes the curvature to the wall's, before it can use up the slope.
    step = np.sign(slope) * np.minimum(abs(top - wells) / 10, abs(slope) / (abs(bend) + walls))
    outer = (
        ends + step,
        energy + slope * step + (bend / 3 + walls / 6) * step**2,
        slope + (bend + walls) / 2 * step,
    )
    inner = curve.x, curve(curve.x), curve(curve.x, 1)
    knots, energies, slopes = (np.insert(a, 1, b) for a, b in zip(outer, inner, strict=True))
    return knots, energies, slopes, walls


def _rounded(values: Array, digits: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values)
