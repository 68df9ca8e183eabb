"""Steady states of a jump process on a lattice, by block elimination."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lattice:
    """Jumps between sites that are numbered row after row.

    Attributes:
        forward: For each stride, the rate from each site to the site that many further on.
        backward: The rates of the reverse jumps, under the same indices.
        strides: Those of a row's length or more must lead into the next row.
        row: The number of sites in a row.
    """

    forward: Array
    backward: Array
    strides: tuple[int, ...] = field(metadata={"static": True})
    row: int = field(metadata={"static": True})

    def inflow(self, density: Array) -> Any:
        """The flux into each site, for each column of ``density``."""
        return sum(
            jnp.roll(forward[:, None] * density, stride, 0)
            + backward[:, None] * jnp.roll(density, -stride, 0)
            for stride, forward, backward in zip(
                self.strides, self.forward, self.backward, strict=True
            )
        )

    def absorbing(self, sites: Array) -> Self:
        """The lattice without the jumps out of the sites that this mask selects."""
        ahead = jnp.stack([jnp.roll(sites, -stride) for stride in self.strides])
        return replace(self, forward=self.forward * ~sites, backward=self.backward * ~ahead)

    def steady_state(self, loss: Array, sources: Array) -> Array:
        """The density that each column of ``sources`` sustains, if sites leak at the rate ``loss``.

        Derivatives reuse the elimination, so they cost little more than the value.
        """
        leaving = loss + self.forward.sum(0)
        for stride, backward in zip(self.strides, self.backward, strict=True):
            leaving += jnp.roll(backward, stride)
        fixed, fixed_leaving = jax.lax.stop_gradient((self, leaving))
        inverses = fixed._eliminate(fixed_leaving)
        reverse = replace(fixed, forward=fixed.backward, backward=fixed.forward)
        return jax.lax.custom_linear_solve(
            lambda density: leaving[:, None] * density - self.inflow(density),
            sources,
            solve=lambda _, b: fixed._substitute(inverses, b, "ij,jc->ic"),
            transpose_solve=lambda _, b: reverse._substitute(inverses, b, "ji,jc->ic"),
        )

    def _rows(self) -> tuple[Array, Array]:
        """The rates, indexed by row, stride and site."""
        shape = (len(self.strides), -1, self.row)
        return self.forward.reshape(shape).swapaxes(0, 1), self.backward.reshape(shape).swapaxes(
            0, 1
        )

    def _shifts(self) -> list[tuple[int, int]]:
        """For each stride between rows, its index and how far it moves along the row."""
        return [(k, n - self.row) for k, n in enumerate(self.strides) if n >= self.row]

    def _eliminate(self, leaving: Array) -> Array:
        """The inverse of each row's Schur complement."""

        def step(returning: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            forward, backward, diagonal = row
            block = jnp.diag(diagonal) - returning
            for k, n in enumerate(self.strides):
                if n < self.row:
                    block -= jnp.diag(forward[k, :-n], -n) + jnp.diag(backward[k, :-n], n)
            inverse = jnp.linalg.inv(block)
            half: Any = sum(jnp.roll(inverse * backward[k], n, 1) for k, n in self._shifts())
            return self._onward(forward, half), inverse

        rows = (*self._rows(), leaving.reshape(-1, self.row))
        return jax.lax.scan(step, jnp.zeros((self.row, self.row)), rows)[1]

    def _onward(self, forward: Array, density: Array) -> Any:
        """The flux from a row into the next."""
        return sum(jnp.roll(forward[k, :, None] * density, n, 0) for k, n in self._shifts())

    def _substitute(self, inverses: Array, sources: Array, product: str) -> Array:
        def down(arriving: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            forward, inverse, source = row
            partial = jnp.einsum(product, inverse, source + arriving)
            return self._onward(forward, partial), partial

        def up(ahead: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            backward, inverse, partial = row
            arriving = sum(backward[k, :, None] * jnp.roll(ahead, -n, 0) for k, n in self._shifts())
            density = partial + jnp.einsum(product, inverse, arriving)
            return density, density

        forward, backward = self._rows()
        by_row = sources.reshape(-1, self.row, sources.shape[1])
        nothing = jnp.zeros_like(by_row[0])
        partials = jax.lax.scan(down, nothing, (forward, inverses, by_row))[1]
        densities = jax.lax.scan(up, nothing, (backward, inverses, partials), reverse=True)[1]
        return densities.reshape(sources.shape)
