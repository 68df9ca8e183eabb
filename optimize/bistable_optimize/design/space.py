"""The free parameters of a design, as a vector in which equal steps are of like effect."""

from collections.abc import Iterable

import numpy as np

from bistable_optimize.parameters import LEAVES, pack
from hoomd_bistable import validate
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array

_SECTIONS = ("machine", "source", "binding")

# A slope has either sign, so it is measured in this unit [energy/length]. The rest are positive,
# and are measured by their logarithms.
_SLOPE_UNIT = 20.0

#: The standard deviation of a perturbed start in each coordinate: 5 %, or 1 in a slope.
SPREAD = 0.05


class Space:
    """The designs that differ from ``design`` only in the parameters or sections named ``free``."""

    def __init__(self, design: Design, free: str | Iterable[str]) -> None:
        self.design = design
        chosen = {_known(name) for name in (free.split(",") if isinstance(free, str) else free)}
        self.names = [name for name in LEAVES if {name, name.split(".")[0]} & chosen]
        if not self.names:
            raise InputError("nothing is free; name a section or a parameter, such as source.")
        self._columns = [LEAVES.index(name) for name in self.names]
        self._linear = np.array([name.endswith(".slope") for name in self.names])
        self._origin = pack(design)[self._columns]

    def design_at(self, point: Array) -> Design:
        """The design at ``point``, where zero is the first design.

        Raises:
            InputError: No valid design is there.
        """
        return self.design.updated(dict(zip(self.names, self._values(point).tolist(), strict=True)))

    def pull_back(self, jacobian: Array, point: Array) -> Array:
        """Turn derivatives with respect to `LEAVES` into those with respect to ``point``."""
        return jacobian[:, self._columns] * np.where(self._linear, _SLOPE_UNIT, self._values(point))

    def perturbed(self, rng: np.random.Generator) -> Array:
        """A random point near the first design that is a valid design too."""
        point = rng.normal(0, SPREAD, len(self.names))
        while True:
            try:
                self.design_at(point)
            except InputError:
                point /= 2
            else:
                return point

    def _values(self, point: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = self._origin * np.exp(point)
        return np.where(self._linear, self._origin + _SLOPE_UNIT * point, scaled)


def _known(name: str) -> str:
    name = str(name).strip().lower()
    if name == "binding.tau_d":
        raise InputError("binding.tau_d cannot be free; keep it fixed, and vary it in a sweep.")
    return validate.choice("free parameter", name, (*_SECTIONS, *LEAVES))
