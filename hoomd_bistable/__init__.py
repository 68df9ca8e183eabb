"""Simulate, understand and design energy delivery between bistable dimers.

The names in ``__all__`` are the public interface. They load on first use, so that the command
starts without NumPy and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hoomd_bistable.errors import BistableError, InputError, SimulationError

if TYPE_CHECKING:
    from hoomd_bistable.analyses.action import Action, trace_action
    from hoomd_bistable.analyses.cycle import Cycle, driven_cycle
    from hoomd_bistable.analyses.distributions import Distributions, length_distributions
    from hoomd_bistable.analyses.dwell import DwellTimes, dwell_times
    from hoomd_bistable.analyses.network import Network, transition_network
    from hoomd_bistable.analyses.passage import Passage, first_passage
    from hoomd_bistable.analyses.time_step import TimeStepCheck, check_time_step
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
    "Action": "analyses.action",
    "Analysis": "trajectory.result",
    "Binding": "model.design",
    "Cycle": "analyses.cycle",
    "Design": "model.design",
    "Dimer": "model.dimer",
    "Distributions": "analyses.distributions",
    "DwellTimes": "analyses.dwell",
    "Estimate": "results.measures",
    "Network": "analyses.network",
    "Passage": "analyses.passage",
    "Result": "results.result",
    "TimeSeries": "ensemble.series",
    "TimeStepCheck": "analyses.time_step",
    "analyze": "trajectory.analysis",
    "check_time_step": "analyses.time_step",
    "driven_cycle": "analyses.cycle",
    "dwell_times": "analyses.dwell",
    "first_passage": "analyses.passage",
    "length_distributions": "analyses.distributions",
    "load_design": "model.design_file",
    "load_result": "results.result_file",
    "record": "ensemble.series",
    "reproduce": "reproduction.reproduce",
    "save_design": "model.design_file",
    "simulate": "ensemble.simulation",
    "sweep": "sweeps.sweep",
    "trace_action": "analyses.action",
    "transition_network": "analyses.network",
}

# Public modules that import HOOMD-blue, and so stay out of `__all__`.
_NEED_HOOMD = ("bond", "pair", "update")

__all__ = [
    "Action",
    "Analysis",
    "Binding",
    "BistableError",
    "Cycle",
    "Design",
    "Dimer",
    "Distributions",
    "DwellTimes",
    "Estimate",
    "InputError",
    "Network",
    "Passage",
    "Result",
    "SimulationError",
    "TimeSeries",
    "TimeStepCheck",
    "analyze",
    "check_time_step",
    "driven_cycle",
    "dwell_times",
    "first_passage",
    "length_distributions",
    "load_design",
    "load_result",
    "record",
    "reproduce",
    "save_design",
    "simulate",
    "sweep",
    "trace_action",
    "transition_network",
]


def __getattr__(name: str) -> Any:
    if name in _NEED_HOOMD:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
