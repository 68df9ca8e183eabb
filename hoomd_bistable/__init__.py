"""Simulate, understand and design energy delivery between bistable dimers.

The names in ``__all__`` are the public interface. They load on first use, so that the command
starts without NumPy and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hoomd_bistable.errors import BistableError, InputError, SimulationError

if TYPE_CHECKING:
    from hoomd_bistable.ensemble.series import TimeSeries, record
    from hoomd_bistable.ensemble.simulation import simulate
    from hoomd_bistable.model.design import Binding, Design
    from hoomd_bistable.model.design_file import load_design, save_design
    from hoomd_bistable.model.dimer import Dimer
    from hoomd_bistable.reproduction.reproduce import reproduce
    from hoomd_bistable.results.measures import Estimate
    from hoomd_bistable.results.result import Result
    from hoomd_bistable.results.result_file import load_result
    from hoomd_bistable.sweeps.sweep import sweep
    from hoomd_bistable.trajectory.analysis import analyze
    from hoomd_bistable.trajectory.result import Analysis

__version__ = "0.1.0"

_HOMES = {
    "Analysis": "trajectory.result",
    "Binding": "model.design",
    "Design": "model.design",
    "Dimer": "model.dimer",
    "Estimate": "results.measures",
    "Result": "results.result",
    "TimeSeries": "ensemble.series",
    "analyze": "trajectory.analysis",
    "load_design": "model.design_file",
    "load_result": "results.result_file",
    "record": "ensemble.series",
    "reproduce": "reproduction.reproduce",
    "save_design": "model.design_file",
    "simulate": "ensemble.simulation",
    "sweep": "sweeps.sweep",
}

# Public modules that import HOOMD-blue, and so stay out of `__all__`.
_NEED_HOOMD = ("bond", "pair", "update")

__all__ = [
    "Analysis",
    "Binding",
    "BistableError",
    "Design",
    "Dimer",
    "Estimate",
    "InputError",
    "Result",
    "SimulationError",
    "TimeSeries",
    "analyze",
    "load_design",
    "load_result",
    "record",
    "reproduce",
    "save_design",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in _NEED_HOOMD:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
