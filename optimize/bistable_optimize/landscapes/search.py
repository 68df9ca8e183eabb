"""Finding all the minima of E_min and the pathways between them."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.tree_util import Partial

from bistable_optimize.landscapes.energy import energy_at
from bistable_optimize.parameters import pack
from bistable_optimize.pathways.connect import Pathway, Surface, peaks
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array

# The grid's lines: this many across the whole range, and this many more around each well.
_EVEN_LINES = 160
_WELL_LINES = 24


class Connections(NamedTuple):
    """Minima as rows (m, s), and pathways with the rows of their first and last point."""

    minima: Array
    energies: Array
    links: list[tuple[int, int, Pathway]]


def surface_of(design: Design) -> Surface:
    """E_min, ready to be walked on."""
    shortest = min(
        1 / design.binding.alpha, *design.machine.wall_widths, *design.source.wall_widths
    )
    low, high = well_range(design)
    # The lower limit lets a descent cross the whole landscape before it runs out of steps.
    stride = np.clip(0.3 * shortest, (high - low) / 500, (high - low) / 50)
    values, structure = pack(design)
    return Surface(Partial(_packed_energy(structure), jax.device_put(values)), float(stride))


@cache
def _packed_energy(structure: Any) -> Callable[[jax.Array, jax.Array], jax.Array]:
    """Cached, because JAX compiles anew for each function that it has not seen."""
    return lambda values, point: energy_at(structure.unflatten(values), point)


def well_range(design: Design) -> tuple[float, float]:
    """The range of m and s that holds every stationary point.

    The bonds only pull m and s together, so neither rests outside the outermost wells.
    """
    wells = *design.machine.wells, *design.source.wells
    return min(wells), max(wells)


def search(design: Design, *, bands: bool) -> Connections:
    """Find the network of a design.

    Every cell of a grid in which both forces change sign is a guess at a minimum and at a saddle.
    With ``bands``, so are the peaks of an elastic band between each pair of minima.
    """
    surface = surface_of(design)
    cells = _promising_cells(surface, _grid_lines(design))
    minima = surface.stationary_points(cells, index=0)
    pairs = combinations(minima, 2) if bands else ()
    guesses = [peak for a, b in pairs for peak in peaks(*surface.band(a.point, b.point))]

    def row(point: Array) -> int:
        for i, minimum in enumerate(minima):
            if surface.same(point, minimum.point):
                return i
        minima.extend(surface.stationary_points([point], index=0))
        return len(minima) - 1

    links = [(row(p.path[0]), row(p.path[-1]), p) for p in surface.pathways([*guesses, *cells])]
    return Connections(
        np.array([minimum.point for minimum in minima]).reshape(-1, 2),
        np.array([minimum.energy for minimum in minima]),
        links,
    )


def _grid_lines(design: Design) -> Array:
    """Lengths that resolve each well. Both axes share them, which resolves the valley at m = s."""
    low, high = well_range(design)
    margin = 0.01 * (high - low)
    inwards = np.linspace(-0.5, 3, _WELL_LINES)
    lines = [np.linspace(low - margin, high + margin, _EVEN_LINES)]
    for dimer in (design.machine, design.source):
        lines.append(dimer.wells[0] + inwards * dimer.wall_widths[0])
        lines.append(dimer.wells[1] - inwards * dimer.wall_widths[1])
    return np.sort(np.clip(np.concatenate(lines), low - margin, high + margin))


def _promising_cells(surface: Surface, lines: Array) -> Array:
    """The centres of the cells in which both components of the gradient change sign."""
    rising = np.asarray(_gradient_signs(surface.energy, lines))
    corners = rising[:, :-1, :-1], rising[:, 1:, :-1], rising[:, :-1, 1:], rising[:, 1:, 1:]
    changes = np.any(corners, axis=0) & ~np.all(corners, axis=0)
    centres = (lines[:-1] + lines[1:]) / 2
    return centres[np.argwhere(changes[0] & changes[1])]


@jax.jit
def _gradient_signs(energy: Partial, lines: jax.Array) -> jax.Array:
    def rising(m: jax.Array, s: jax.Array) -> jax.Array:
        return jax.grad(energy)(jax.numpy.stack([m, s])) > 0

    return jax.vmap(jax.vmap(rising, (None, 0), 1), (0, None), 1)(lines, lines)
