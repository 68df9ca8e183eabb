"""Simulate, understand and design energy delivery between bistable dimers.

The names in ``__all__`` are the public interface. They load on first use, so that the command
starts without NumPy and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hoomd_bistable.errors import BistableError, InputError, SimulationError

if TYPE_CHECKING:
    from hoomd_bistable.model.design import Binding, Design
    from hoomd_bistable.model.design_file import load_design, save_design
    from hoomd_bistable.model.dimer import Dimer

__version__ = "0.1.0"

_HOMES = {
    "Binding": "model.design",
    "Design": "model.design",
    "Dimer": "model.dimer",
    "load_design": "model.design_file",
    "save_design": "model.design_file",
}

# Public modules that import HOOMD-blue, and so stay out of `__all__`.
_NEED_HOOMD = ("bond", "pair", "update")

__all__ = [
    "Binding",
    "BistableError",
    "Design",
    "Dimer",
    "InputError",
    "SimulationError",
    "load_design",
    "save_design",
]


def __getattr__(name: str) -> Any:
    if name in _NEED_HOOMD:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
