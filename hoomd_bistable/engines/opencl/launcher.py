"""Arrays on a device, and the short launches of the kernel that advance them."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.engines.opencl.devices import Device, cl

# A display's watchdog ends a launch after two seconds or so, and the display waits for each.
_SECONDS_PER_LAUNCH = 0.05
# A launch counts in 32 bits.
_MOST_CHECKS = 2**30
# A multiple of the threads that any maker's GPU runs in step.
_GPU_GROUP = 64


class Launcher:
    """The kernel with its three arrays, which stay on the device until `read`."""

    def __init__(
        self, device: Device, lanes: NDArray[Any], models: NDArray[Any], rows: NDArray[Any]
    ) -> None:
        if lanes.nbytes + models.nbytes + rows.nbytes > device.memory:
            raise device.short_of_memory()
        self._device, self._lanes = device, lanes
        self._done, self._stride = 0, 1
        with device.explaining():
            # Threads cannot share a kernel, since it holds its arguments.
            self._kernel = cl.Kernel(device.program(), "advance")
            context = self._kernel.context
            self._queue = cl.CommandQueue(context)
            self._buffers = [
                cl.Buffer(context, cl.mem_flags.COPY_HOST_PTR | access, hostbuf=array)
                for array, access in [
                    (lanes, cl.mem_flags.READ_WRITE),
                    (models, cl.mem_flags.READ_ONLY),
                    (rows, cl.mem_flags.READ_ONLY),
                ]
            ]
            # A driver may finish compiling at the first launch, which would spoil its timing.
            self._launch(0, 1)

    def advance(self, checks: int, threads: int) -> None:
        """Run on by this many checks. A CPU uses at most ``threads`` cores."""
        goal = self._done + checks
        with self._device.explaining():
            while self._done < goal:
                amount, began = min(self._stride, goal - self._done), time.perf_counter()
                self._launch(amount, threads)
                fitting = amount * _SECONDS_PER_LAUNCH / max(time.perf_counter() - began, 1e-9)
                self._stride = max(1, int(min(fitting, 4 * self._stride, _MOST_CHECKS)))
                self._done += amount

    def read(self) -> NDArray[Any]:
        """The lanes as they are now."""
        with self._device.explaining():
            cl.enqueue_copy(self._queue, self._lanes, self._buffers[0])
        return self._lanes

    def _launch(self, checks: int, threads: int) -> None:
        count = len(self._lanes)
        if self._device.kind == "cpu":
            group, items = 1, min(threads, count)
        else:
            largest = cl.kernel_work_group_info.WORK_GROUP_SIZE
            group = min(_GPU_GROUP, self._kernel.get_work_group_info(largest, self._device.handle))
            items = group * math.ceil(count / group)
        numbers = np.int32(count), np.int64(self._done), np.int32(checks)
        self._kernel(self._queue, (items,), (group,), *self._buffers, *numbers).wait()
