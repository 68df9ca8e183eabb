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
    from bistable_optimize.prediction.prediction import Prediction, predict, predicted_measures
    from bistable_optimize.search.front import FrontPoint, trace_front
    from bistable_optimize.search.result import Search
    from bistable_optimize.search.search import optimize_measure

_HOMES = {
    "Energies": "design.constraints",
    "FrontPoint": "search.front",
    "Landscape": "landscapes.landscape",
    "Optimization": "design.result",
    "Parameters": "parameters",
    "Prediction": "prediction.prediction",
    "Search": "search.result",
    "bond_lengths": "landscapes.energy",
    "find_landscape": "landscapes.landscape",
    "find_pathways": "pathways.connect",
    "find_route": "design.route",
    "loss": "design.loss",
    "minimum_energy": "landscapes.energy",
    "optimize": "design.optimization",
    "optimize_measure": "search.search",
    "predict": "prediction.prediction",
    "predicted_measures": "prediction.prediction",
    "trace_front": "search.front",
}

__all__ = [
    "Energies",
    "FrontPoint",
    "Landscape",
    "Optimization",
    "Parameters",
    "Prediction",
    "Search",
    "bond_lengths",
    "find_landscape",
    "find_pathways",
    "find_route",
    "loss",
    "minimum_energy",
    "optimize",
    "optimize_measure",
    "predict",
    "predicted_measures",
    "trace_front",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
