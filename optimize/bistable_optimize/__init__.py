"""Landscapes, pathways, rates and differentiable design, in JAX.

The names in ``__all__`` are the public interface. They load on first use, because every run of
``bistable`` imports this package, with or without JAX installed.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bistable_optimize._extra import require_extra

if TYPE_CHECKING:
    from bistable_optimize.design.constraints import Energies
    from bistable_optimize.design.loss import loss
    from bistable_optimize.design.optimization import optimize
    from bistable_optimize.design.result import Optimization
    from bistable_optimize.design.route import find_route
    from bistable_optimize.landscapes.energy import bond_lengths, minimum_energy
    from bistable_optimize.landscapes.landscape import Landscape, find_landscape
    from bistable_optimize.parameters import Parameters
    from bistable_optimize.pathways.connect import find_pathways

_HOMES = {
    "Energies": "design.constraints",
    "Landscape": "landscapes.landscape",
    "Optimization": "design.result",
    "Parameters": "parameters",
    "bond_lengths": "landscapes.energy",
    "find_landscape": "landscapes.landscape",
    "find_pathways": "pathways.connect",
    "find_route": "design.route",
    "loss": "design.loss",
    "minimum_energy": "landscapes.energy",
    "optimize": "design.optimization",
}

__all__ = [
    "Energies",
    "Landscape",
    "Optimization",
    "Parameters",
    "bond_lengths",
    "find_landscape",
    "find_pathways",
    "find_route",
    "loss",
    "minimum_energy",
    "optimize",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
