"""What the Python classes of the operations share."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from typing import Any

from hoomd_bistable import validate
from hoomd_bistable.operations import extension

cpp = extension.load()

# These follow `load`, which explains what to do when there is no HOOMD.
import hoomd  # noqa: E402
from hoomd.data.parameterdicts import TypeParameterDict  # noqa: E402
from hoomd.data.typeconverter import RequiredArg  # noqa: E402

__all__ = ["CheckedParameters", "attach_nlist", "cpp", "group_of", "hoomd", "real", "warn"]


def real(name: str, low: float, high: float = 1e30) -> Callable:
    """A validator of a finite number, which pickles."""
    return partial(_real, name, low, high)


def _real(name: str, low: float, high: float, value: object) -> object:
    return value if value is RequiredArg else validate.number(name, value, low, high)


class CheckedParameters(TypeParameterDict):
    """Per-type parameters that ``check(key, values)`` examines as a whole once all are set."""

    def __init__(self, check: Callable[[Any, Mapping[str, Any]], None], **schema: Any) -> None:
        super().__init__(**schema)
        self._check = check

    def _single_setitem(self, key: Any, item: Mapping[str, Any]) -> None:
        if all(value is not RequiredArg for value in item.values()):
            self._check(key, item)
        super()._single_setitem(key, item)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_check": self._check}


def warn(message: str) -> None:
    """Warn at the line of the user's script, however deep in HOOMD's calls and ours this is."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in (
        "hoomd",
        "hoomd_bistable",
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def group_of(simulation: Any, particles: hoomd.filter.ParticleFilter) -> Any:
    """The C++ group of a filter, which is the one that HOOMD's own operations use."""
    return simulation.state._get_group(particles)


def attach_nlist(operation: Any) -> Any:
    """Attach the operation's neighbor list as a pair force does, and return its C++ object."""
    simulation = operation._simulation
    on_gpu = extension.is_on_gpu(simulation)
    if operation.nlist._attached and operation.nlist._simulation is not simulation:
        warnings.warn(
            "The neighbor list belongs to another simulation, so this one gets a copy.",
            RuntimeWarning,
            stacklevel=2,
        )
        operation.nlist = deepcopy(operation.nlist)
    operation.nlist._attach(simulation)
    nlist = operation.nlist._cpp_obj
    nlist.setStorageMode(nlist.storageMode.full if on_gpu else nlist.storageMode.half)
    return nlist
