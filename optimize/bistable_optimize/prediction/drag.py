"""The friction that the dimers' relative position adds to a change in their mismatch.

`bonds` integrates that position out, but it must still move when the mismatch w changes, and the
branching between delivery and waste depends steeply on the friction that this costs. The *drag* is
that friction over the free dimers' own. It is 0 while both bonds stretch alike and the centres
stay put, 1 when one tight bond pulls them along, and about 2 in between, where one bond takes over.

A fast change feels less drag, because the position lags behind. With a single relaxation time τ,
a motion of frequency λ feels 1 / (1 + λτ) of it (Grote and Hynes, J. Chem. Phys. 73, 2715, 1980).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bistable_optimize.parameters import BindingParameters
from bistable_optimize.prediction.bonds import interpolate
from bistable_optimize.prediction.dimers import Medium
from hoomd_bistable.model import formulas

# Lengths are in units of the bond's range, and diffusion coefficients in that of the mean end.
_MISMATCHES = np.linspace(0, 7, 48)
# The position is followed this far beyond the place where a bond is at rest.
_MARGIN = 2.0
_AXIAL, _RADIAL = 96, 16
# A probability below which a flux is mere rounding error.
_UNSEEN = 1e-12
_ITERATIONS = 4

# The distance over which the drag changes: the width of its peak at half height.
_PEAK_WIDTH = 2.5


class Drag(NamedTuple):
    """Properties of the bonds at some mismatches, in units of their range.

    Attributes:
        slow: The drag on a change that is slow.
        relaxation: The time in which the relative position catches up.
        force: The mean force with which the bonds resist the mismatch.
        stiffness: The derivative of that force.
    """

    slow: Array
    relaxation: Array
    force: Array
    stiffness: Array

    def at(self, mismatch: Array) -> "Drag":
        """Read the tables that `tabulate_drag` made."""
        return Drag(*(interpolate(table, mismatch / _MISMATCHES[1]) for table in self))

    def coupling(
        self, source_stiffness: Array, machine_stiffness: Array, tension: Array, medium: Medium
    ) -> Array:
        """c = drag / (1 + drag), which gives the `diffusion_tensor`.

        The frequency combines the rate at which the landscape amplifies a displacement with that
        at which the mismatch drifts across the drag's peak. Both depend on the drag in their turn.

        Args:
            source_stiffness: The curvature of the Source's energy.
            machine_stiffness: That of the Machine's.
            tension: Force times mobility, of the longer dimer less that of the shorter.
            medium: The mobilities.
        """
        dimers = source_stiffness + machine_stiffness
        determinant = source_stiffness * machine_stiffness + self.stiffness * dimers
        determinant *= medium.source * medium.machine
        coupling = self.slow / (1 + self.slow)
        for _ in range(_ITERATIONS):
            # The eigenvalues of the diffusion tensor times the Hessian.
            mobility = 2 - 2 * coupling
            source, machine, _ = diffusion_tensor(coupling, medium)
            mean = (source * source_stiffness + machine * machine_stiffness) / 2
            mean += mobility * self.stiffness
            lowest = mean - jnp.sqrt(jnp.maximum(mean**2 - 2 * mobility * determinant, _UNSEEN))
            drift = mobility * (tension - 2 * self.force) / _PEAK_WIDTH
            frequency = jnp.sqrt(jnp.minimum(lowest, 0) ** 2 + drift**2 + _UNSEEN)
            coupling = self.slow / (1 + self.slow + frequency * self.relaxation)
        return coupling


def diffusion_tensor(coupling: Array, medium: Medium) -> tuple[Array, Array, Array]:
    """D_ss, D_mm and D_sm of aligned dimers: the inverse of their own friction plus the drag."""
    source, machine = medium.source, medium.machine
    return (
        source * (2 - coupling * source),
        machine * (2 - coupling * machine),
        coupling * source * machine,
    )


def tabulate_drag(epsilon: Array) -> Drag:
    """The tables for bonds of depth ``epsilon``.

    The slow drag is the power that it takes to carry the distribution of the relative position
    along the axis, ∫ flux² / density. The distribution is even, so half of the axis will do.
    """
    step = (_MISMATCHES[:, None] / 2 + _MARGIN) / _AXIAL
    along = (step * (np.arange(_AXIAL) + 0.5))[..., None]
    # The cells are narrowest near the axis, where the weight is.
    root = (np.arange(_RADIAL) + 0.5) / _RADIAL
    across = _MARGIN * root**2

    bond = BindingParameters(epsilon, 1.0)
    energy = pull = jnp.zeros(())
    for side in (-0.5, 0.5):
        offset = along + side * _MISMATCHES[:, None, None]
        r = np.hypot(across, offset)
        energy += formulas.binding_energy(bond, r, jnp)
        pull -= formulas.binding_force(bond, r, jnp) * side * offset / r
    weight, loss = jnp.expm1(-energy) @ root**3, (jnp.exp(-energy) * pull) @ root**3
    total = weight.sum(1, keepdims=True)
    density, force = weight / total, loss.sum(1, keepdims=True) / total

    change = density * force - loss / total
    flux = (jax.lax.cumsum(change, 1) - change / 2) * step
    velocity = flux / (density + _UNSEEN)
    power = (flux * velocity).sum(1) + _UNSEEN
    potential = (jax.lax.cumsum(velocity, 1) - velocity / 2) * step
    lag = potential - (density * potential).sum(1, keepdims=True)
    return Drag(
        slow=4 * power,
        relaxation=(density * lag**2).sum(1) / power,
        force=force[:, 0],
        stiffness=jnp.asarray(jnp.gradient(force[:, 0], _MISMATCHES[1])),
    )
