"""Whole HOOMD-blue simulations, and what stands behind the operations.

`build_simulation`, `dimer_forces` and `Job` are the public names. They load on first use, as they
need HOOMD and some of these modules do not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hoomd_bistable.component.dimers import dimer_forces
    from hoomd_bistable.component.job import Job
    from hoomd_bistable.component.simulation import build_simulation

__all__ = ["Job", "build_simulation", "dimer_forces"]

_MODULES = {"Job": "job", "build_simulation": "simulation", "dimer_forces": "dimers"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
