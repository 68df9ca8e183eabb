"""From two minima to the saddles between them, and the minima that each saddle really joins."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import jax
import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from bistable_optimize.pathways.band import relax_band
from bistable_optimize.pathways.walks import Stationary, descend, follow_eigenvectors
from bistable_optimize.precision import in_float64
from hoomd_bistable import validate
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.resources import check_memory

IMAGES = 41

# Stationary points closer than this fraction of a stride are the same one.
_SAME = 1e-5


@dataclass(frozen=True, eq=False)
class Pathway:
    """A saddle with exactly one negative mode, and the steepest descent on both its sides.

    Attributes:
        saddle: The saddle's position.
        energy: The saddle's energy.
        path: Positions, one a row, from one minimum over the saddle to the other.
    """

    saddle: Array
    energy: float
    path: Array


@in_float64
def find_pathways(
    energy: Callable[[jax.Array], jax.Array],
    start: ArrayLike,
    end: ArrayLike,
    *,
    images: int = IMAGES,
) -> list[Pathway]:
    """Find the saddles between two minima of any JAX function.

    A doubly nudged elastic band is relaxed between the minima. Eigenvector following takes each of
    its peaks to a saddle, and a descent on both sides shows which minima that saddle joins.

    Args:
        energy: A function from a vector to a scalar, twice differentiable and with no zero modes.
        start: A point at or near one minimum.
        end: A point at or near the other.
        images: The number of points on the band.

    Returns:
        The pathways in their order along the band, each running the band's way.

    Raises:
        InputError: ``start`` and ``end`` do not lead to two different minima.
    """
    images = validate.integer("images", images, 3, 10_000)
    start, end = np.asarray(start, dtype=float), np.asarray(end, dtype=float)
    if start.ndim != 1 or start.shape != end.shape or not np.isfinite([start, end]).all():
        raise InputError("start and end must be finite vectors of one length.")
    check_memory("the Hessians of the band", 8 * images * start.size**2, "Lower images.")
    surface = Surface(Partial(energy), stride=float(np.linalg.norm(end - start)) / 50)
    minima = surface.stationary_points([start, end], index=0)
    if len(minima) != 2:
        raise InputError("start and end do not lead to two different minima. Move each nearer one.")
    band, energies = surface.band(minima[0].point, minima[1].point, images)

    def progress(point: Array) -> np.intp:
        return np.linalg.norm(band - point, axis=1).argmin()

    return [
        Pathway(p.saddle, p.energy, p.path[::-1])
        if progress(p.path[0]) > progress(p.path[-1])
        else p
        for p in surface.pathways(peaks(band, energies))
    ]


def peaks(band: Array, energies: Array) -> Array:
    """The images that are higher than their neighbours."""
    inner = energies[1:-1]
    return band[1:-1][(inner > energies[:-2]) & (inner >= energies[2:])]


@dataclass(frozen=True)
class Surface:
    """An energy, with the longest step that cannot jump over one of its features."""

    energy: Partial
    stride: float

    def band(self, start: Array, end: Array, images: int = IMAGES) -> tuple[Array, Array]:
        """The images of a relaxed band, and their energies."""
        return jax.device_get(relax_band(self.energy, start, end, images))

    def stationary_points(self, guesses: Iterable[Array], index: int) -> list[Stationary]:
        """The distinct points with ``index`` negative modes that ``guesses`` lead to."""
        points: list[Stationary] = []
        for guess in guesses:
            walk = follow_eigenvectors(self.energy, guess, index, self.stride)
            new = Stationary(*map(np.asarray, walk))
            if new.found and not any(self.same(new.point, old.point) for old in points):
                points.append(new)
        return points

    def pathways(self, guesses: Iterable[Array]) -> list[Pathway]:
        """The pathways over the saddles that ``guesses`` lead to, if both sides end in minima."""
        pathways = []
        for saddle in self.stationary_points(guesses, index=1):
            nudge = 0.01 * self.stride * saddle.mode
            back, forth = self.descent(saddle.point - nudge), self.descent(saddle.point + nudge)
            if back is not None and forth is not None:
                path = np.vstack([back[::-1], saddle.point, forth])
                pathways.append(Pathway(saddle.point, float(saddle.energy), path))
        return pathways

    def descent(self, start: Array) -> Array | None:
        """The steepest descent from ``start`` to a minimum, if it reaches one."""
        buffer, count = descend(self.energy, start, self.stride / 2)
        path = np.asarray(buffer)[: int(count)]
        for minimum in self.stationary_points([path[-1]], index=0):
            if np.linalg.norm(minimum.point - path[-1]) < self.stride:
                return np.vstack([path, minimum.point])
        return None

    def same(self, first: Array, second: Array) -> bool:
        """Whether two converged points are one."""
        return bool(np.abs(first - second).max() < _SAME * self.stride)
