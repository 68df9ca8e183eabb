"""Loads the compiled component, once it is known to fit the HOOMD-blue that is installed."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from hoomd_bistable.errors import BistableError

_LEFT_OUT = "hoomd-bistable was installed without its HOOMD-blue component."
_REBUILD = (
    "Rebuild it: run 'pip install --force-reinstall --no-deps .' in the hoomd-bistable folder."
)


class ComponentError(BistableError, ImportError):
    """The component cannot be used with this Python or on this device."""


@cache
def load() -> ModuleType:
    """The extension module.

    Raises:
        ComponentError: HOOMD is missing, or the component was built without it or for another.
    """
    try:
        hoomd = import_module("hoomd")
    except ImportError as error:
        raise ComponentError(
            f"this needs HOOMD-blue 5.4, 6 or 7, which does not import ({error}). It is not on "
            "PyPI: in the hoomd-bistable folder, run 'conda env create --file environment.yml', "
            "activate that environment and run 'pip install .' again."
        ) from None
    try:
        built_for = import_module("hoomd_bistable.operations._built_for")
    except ModuleNotFoundError:
        raise ComponentError(
            f"{_LEFT_OUT} BISTABLE_HOOMD was OFF: unset that variable. {_REBUILD}"
        ) from None
    if hasattr(built_for, "FAILURE"):
        raise ComponentError(f"{_LEFT_OUT} {built_for.FAILURE} {_REBUILD}")
    # The layout of HOOMD's classes depends on each of these, so loading first could crash.
    check_same_hoomd(built_for.HOOMD, hoomd.version)
    try:
        return import_module("hoomd_bistable.operations._component")
    except ImportError as error:
        raise ComponentError(
            f"the component's binary interface is not that of this HOOMD-blue ({error}). It needs "
            f"the pybind11 and the C++ library that HOOMD was built with. {_REBUILD}"
        ) from None


def check_same_hoomd(built_for: Mapping[str, Any], version: ModuleType) -> None:
    """Raise `ComponentError` unless ``hoomd.version`` has the values in ``built_for``."""
    for name, expected in built_for.items():
        found = getattr(version, name, "unknown")
        if found != expected:
            raise ComponentError(
                f"the component was built for a HOOMD-blue whose {name} is {expected}, but that of "
                f"the installed one is {found}. {_REBUILD}"
            )


def is_on_gpu(simulation: Any) -> bool:
    """Whether ``simulation`` runs on a GPU. Raises `ComponentError` if the component cannot."""
    on_gpu = isinstance(simulation.device, import_module("hoomd").device.GPU)
    if on_gpu and not import_module("hoomd_bistable.operations._built_for").CUDA:
        raise ComponentError("the component runs on NVIDIA GPUs only. Use hoomd.device.CPU().")
    return on_gpu
