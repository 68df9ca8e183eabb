"""A design as a pytree. Unlike `Design` it checks nothing, so its leaves may be traced."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.model.dimer import Dimer
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.quadrature import Array

#: The leaves of `Parameters`, in order.
LEAVES = (
    *(f"{dimer}.{key}" for dimer in ("machine", "source") for key in Dimer.LIMITS),
    "binding.epsilon",
    "binding.alpha",
)

# The outer walls are followed up to about this energy.
_WALL = 16.0


class TracedProfile:
    """All that this package's JAX functions may ask of a profile."""

    closed_at: Any
    open_at: Any
    #: A shortest and a longest length, between which the dimer all but always stays.
    extent: Any
    _profile: Any

    def energy(self, r: Any) -> jax.Array:
        """The energy E at length ``r``."""
        return self._profile.energy(r, jnp)

    def force(self, r: Any) -> jax.Array:
        """The force −dE/dr."""
        return self._profile.force(r, jnp)

    def curvature(self, r: Any) -> jax.Array:
        """The curvature d²E/dr²."""
        return self._profile.curvature(r, jnp)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProfileParameters(TracedProfile):
    """A profile of any kind. Its numbers are leaves, so that JAX compiles once for the kind.

    The lengths were found by NumPy, so derivatives with respect to ``numbers`` would miss them.
    """

    numbers: dict[str, Any]
    closed_at: Any
    open_at: Any
    extent: Any
    kind: type[Profile] = field(metadata={"static": True})
    other_fields: tuple[tuple[str, Any], ...] = field(metadata={"static": True})

    @classmethod
    def from_profile(cls, profile: Profile) -> Self:
        """The pytree of ``profile``."""
        others = {f.name: getattr(profile, f.name) for f in fields(profile)}
        numbers = {name: others.pop(name) for name in profile.LIMITS}
        lengths = profile.closed_at, profile.open_at, profile.extent(_WALL)
        return cls(numbers, *lengths, type(profile), tuple(others.items()))

    @property
    def _profile(self) -> Profile:
        return self.kind.unchecked(**self.numbers, **dict(self.other_fields))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DimerParameters(TracedProfile):
    """The fields of a `Dimer`, in which everything is differentiable."""

    r_closed: Any
    r_open: Any
    epsilon_closed: Any
    epsilon_open: Any
    alpha_closed: Any
    alpha_open: Any
    slope: Any

    @property
    def closed_at(self) -> Any:
        """As for a `Dimer`."""
        return self._profile.closed_at

    @property
    def open_at(self) -> Any:
        """As for a `Dimer`."""
        return self._profile.open_at

    @property
    def extent(self) -> tuple[jax.Array, jax.Array]:
        """From the walls' own formula, so that it has a derivative."""

        def reach(depth: Any, alpha: Any, push: Any) -> jax.Array:
            # Where the Morse wall balances the slope, and from there up the wall.
            bottom = (1 + jnp.sqrt(1 + 2 * jnp.maximum(push, 0) / (depth * alpha))) / 2
            return jnp.log(bottom + jnp.sqrt(_WALL / depth)) / alpha

        return (
            self.r_closed - reach(self.epsilon_closed, self.alpha_closed, self.slope),
            self.r_open + reach(self.epsilon_open, self.alpha_open, -self.slope),
        )

    @property
    def _profile(self) -> Profile:
        return Dimer.unchecked(**vars(self))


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

    machine: Any
    source: Any
    binding: BindingParameters

    @classmethod
    def from_design(cls, design: DesignLike) -> Self:
        """The parameters of a design, a preset or a design file.

        Raises:
            InputError: A dimer is not a double Morse.
        """
        design = load_design(design)
        for name, profile in (("machine", design.machine), ("source", design.source)):
            if type(profile) is not Dimer:
                raise InputError(
                    f"gradients and optimisation need the seven parameters of a double Morse, but "
                    f"{name} is a {type(profile).__name__}. Compare such designs in a sweep."
                )
        binding = BindingParameters(**asdict(design.binding))
        return cls(_traced(design.machine), _traced(design.source), binding)

    def to_design(self) -> Design:
        """The design with these values.

        Raises:
            InputError: They are not a valid design.
        """
        return Design.from_dict(asdict(jax.tree.map(float, self)))


def as_parameters(design: DesignLike | Parameters) -> Parameters:
    """Any design as a pytree, less ``tau_d``, for each value of which JAX would compile anew."""
    if isinstance(design, Parameters):
        return replace(design, binding=replace(design.binding, tau_d=None))
    design = load_design(design)
    binding = BindingParameters(design.binding.epsilon, design.binding.alpha)
    return Parameters(_traced(design.machine), _traced(design.source), binding)


def _traced(profile: Profile) -> TracedProfile:
    if type(profile) is Dimer:
        return DimerParameters(**asdict(profile))
    return ProfileParameters.from_profile(profile)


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
