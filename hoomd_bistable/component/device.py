"""Which device HOOMD-blue runs on. Imports HOOMD only when it makes one."""

from __future__ import annotations

import re
import reprlib
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hoomd_bistable.errors import InputError

if TYPE_CHECKING:
    import hoomd

#: "auto" leaves a smaller system on the CPU, where a whole step takes less time than it takes to
#: launch that step's kernels on a GPU.
FEWEST_PARTICLES_FOR_GPU = 1000


def parse_device(name: object) -> tuple[str, int | None]:
    """Split "auto", "cpu", "gpu" or "gpu:N" into its kind and the GPU's number, if it has one."""
    found = isinstance(name, str) and re.fullmatch(r"auto|cpu|gpu(:[0-9]{1,4})?", name.lower())
    if not found:
        raise InputError(f"unknown device {reprlib.repr(name)}; give auto, cpu, gpu or gpu:N.")
    kind, _, number = found[0].partition(":")
    return kind, int(number) if number else None


def choose_device(
    device: str | hoomd.device.Device | None, particles: int, **options: Any
) -> hoomd.device.Device:
    """Return the device for a system of this many particles.

    Args:
        device: "cpu", "gpu", "gpu:N", or a HOOMD device, which is returned as it is. "auto" and
            `None` take a GPU only if there is one and the system has at least 1000 particles.
        particles: The size of the system.
        options: For the device's constructor, such as ``notice_level``.

    Raises:
        InputError: The name is unknown, or there is no such GPU.
    """
    from hoomd_bistable.operations.operation import hoomd

    if isinstance(device, hoomd.device.Device):
        return device
    kind, number = parse_device("auto" if device is None else device)
    has_cuda = import_module("hoomd_bistable.operations._built_for").CUDA
    if kind == "auto" and has_cuda and particles >= FEWEST_PARTICLES_FOR_GPU:
        return hoomd.device.auto_select(**options)
    if kind != "gpu":
        return hoomd.device.CPU(**options)
    if not has_cuda:
        raise InputError(
            f"device is {device}, but this HOOMD-blue was built without CUDA. Choose cpu, or "
            "install a GPU build of HOOMD-blue and then hoomd-bistable again."
        )
    try:
        return hoomd.device.GPU(gpu_id=number, **options)
    except RuntimeError as error:
        raise InputError(f"cannot use {device}: {str(error).strip()}. Choose another.") from None
