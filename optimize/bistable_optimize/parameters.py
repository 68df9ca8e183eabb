"""A design as a pytree. Unlike `Design` it checks nothing, so its leaves may be traced."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import jax
import numpy as np

from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.model.quadrature import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DimerParameters:
    """The fields of a `Dimer`."""

    r_closed: Any
    r_open: Any
    epsilon_closed: Any
    epsilon_open: Any
    alpha_closed: Any
    alpha_open: Any
    slope: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BindingParameters:
    """The fields of a `Binding`. No landscape depends on ``tau_d``, so it is not a leaf."""

    epsilon: Any
    alpha: Any
    tau_d: float | None = field(default=None, metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Parameters:
    """A design as a pytree of 16 leaves, with the attributes of a `Design`."""

    machine: DimerParameters
    source: DimerParameters
    binding: BindingParameters

    @classmethod
    def from_design(cls, design: DesignLike) -> Self:
        """The parameters of a design, a preset or a design file."""
        sections = load_design(design).to_dict()
        return cls(
            DimerParameters(**sections["machine"]),
            DimerParameters(**sections["source"]),
            BindingParameters(**sections["binding"]),
        )

    def to_design(self) -> Design:
        """The design with these values.

        Raises:
            InputError: They are not a valid design.
        """
        return Design.from_dict(asdict(jax.tree.map(float, self)))


def as_parameters(design: DesignLike | Parameters) -> Parameters:
    """``design`` as a pytree, less ``tau_d``, for each value of which JAX would compile anew."""
    parameters = design if isinstance(design, Parameters) else Parameters.from_design(design)
    return replace(parameters, binding=replace(parameters.binding, tau_d=None))


def pack(design: Design) -> Array:
    """The 16 leaves as one array, which passes to JAX far more quickly than 16 numbers."""
    return np.array(jax.tree.leaves(Parameters.from_design(design)), dtype=float)


def unpack(values: jax.Array) -> Parameters:
    """The inverse of `pack`."""
    return Parameters(
        DimerParameters(*values[:7]),
        DimerParameters(*values[7:14]),
        BindingParameters(values[14], values[15]),
    )
