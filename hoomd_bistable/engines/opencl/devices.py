"""The OpenCL devices of this machine, and the kernel compiled for each."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.resources import files
from typing import Any

from hoomd_bistable.component.device import parse_device
from hoomd_bistable.errors import InputError, SimulationError
from hoomd_bistable.model.formulas import STEPS_PER_CHECK

try:
    import pyopencl as cl
except ImportError:
    raise InputError(
        "the opencl engine needs PyOpenCL, which is not installed. "
        'In the hoomd-bistable folder, run: pip install ".[gpu]"'
    ) from None

#: The environment variable that says what "auto" means, so that each worker can take a device.
VARIABLE = "BISTABLE_DEVICE"

SOURCE = (files(__package__) / "kernel.cl").read_text(encoding="utf-8")

_WIDTHS = (1, 2, 4, 8, 16)
_GET_A_DRIVER = (
    "Install the OpenCL driver of your GPU's maker or, to run on the CPU, PoCL "
    "(pocl from conda-forge, or pocl-opencl-icd from Debian)."
)


class Device:
    """An OpenCL device, which compiles ``source`` when it is first needed.

    Attributes:
        kind: "gpu" or "cpu".
        width: The replicas in a work-item; by default the device's preferred vector width.
        memory: The bytes that a launch may take.
    """

    def __init__(self, handle: Any, width: int | None = None, source: str = SOURCE) -> None:
        self.handle = handle
        self.kind = "cpu" if handle.type == cl.device_type.CPU else "gpu"
        width = width or handle.preferred_vector_width_float
        self.width = width if width in _WIDTHS else 1
        self.memory = handle.max_mem_alloc_size
        self._source = source
        self._program: Any = None
        self._lock = threading.Lock()

    def __str__(self) -> str:
        handle = self.handle
        return (
            f"{handle.name.strip()}, {handle.max_compute_units} compute units, "
            f"{handle.global_mem_size / 1e9:.1f} GB, vector width {self.width} "
            f"({handle.platform.name.strip()} {handle.driver_version.strip()})"
        )

    def program(self) -> Any:
        """The compiled source, in a context of its own."""
        with self._lock:
            if self._program is None:
                options = ["-cl-std=CL1.2", "-w", f"-DWIDTH={self.width}"]
                options.append(f"-DSTEPS_PER_CHECK={STEPS_PER_CHECK}")
                self._program = cl.Program(cl.Context([self.handle]), self._source).build(options)
            return self._program

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn the driver's errors into ours."""
        try:
            yield
        except cl.MemoryError:
            raise self.short_of_memory() from None
        except cl.Error as error:
            lines = str(error).splitlines()
            cause = next((line for line in lines if "error:" in line), lines[0])[:200]
            raise SimulationError(
                f"OpenCL failed on {self.handle.name.strip()} ({cause}). Update its driver or "
                "choose another device; 'bistable check' tests them all."
            ) from None

    def short_of_memory(self) -> SimulationError:
        """The error for work that does not fit."""
        return SimulationError(
            f"{self.handle.name.strip()} has too little free memory. Close other programs that use "
            "it, give fewer replicas or points, or choose another device."
        )


@cache
def find_devices() -> dict[str, Device]:
    """The devices by name: "gpu:N", those with memory of their own first, and then "cpu".

    Raises:
        InputError: There is none.
    """
    platforms, found = [], []
    # The loader and the drivers report an empty list as an error.
    with suppress(cl.Error):
        platforms = cl.get_platforms()
    for platform in platforms:
        with suppress(cl.Error):
            found += [Device(handle) for handle in platform.get_devices() if handle.available]
    if not found:
        names = ", ".join(platform.name.strip() for platform in platforms)
        cause = f"no OpenCL driver ({names}) finds a device" if names else "found no OpenCL driver"
        raise InputError(f"{cause}. {_GET_A_DRIVER}")
    gpus = [device for device in found if device.kind == "gpu"]
    gpus.sort(key=lambda device: device.handle.host_unified_memory)
    cpus = [device for device in found if device.kind == "cpu"]
    return {f"gpu:{n}": gpu for n, gpu in enumerate(gpus)} | ({"cpu": cpus[0]} if cpus else {})


def choose_device(name: str) -> Device:
    """The device of this name. "auto" is the one that BISTABLE_DEVICE names, or else the first.

    Raises:
        InputError: There is no such device.
    """
    origin = "device"
    if parse_device(name)[0] == "auto" and os.environ.get(VARIABLE, "").strip():
        origin, name = VARIABLE, os.environ[VARIABLE].strip()
    devices = find_devices()
    with suppress(InputError, KeyError):
        kind, number = parse_device(name)
        return devices[{"auto": next(iter(devices)), "gpu": f"gpu:{number or 0}"}.get(kind, kind)]
    raise InputError(
        f"{origin} is {name}, but OpenCL finds only {', '.join(devices)}. Choose from those, or "
        "install the OpenCL driver of that device; 'bistable devices' describes them."
    )
