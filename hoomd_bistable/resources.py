"""Checks that a request fits in memory and on the disk, made before any work."""

import os
import resource
import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from hoomd_bistable._files import PathLike
from hoomd_bistable.errors import InputError


def check_memory(what: str, size: float, remedy: str) -> None:
    """Raise `InputError` if ``size`` bytes are more than this process could ever have."""
    limit = min(_memory_limits())
    if size > limit:
        raise InputError(
            f"{what} would take about {_amount(size)} of memory, and the limit here is "
            f"{_amount(limit)}. {remedy}"
        )


def check_disk(sizes: Mapping[PathLike | None, float], remedy: str) -> None:
    """Raise `InputError` unless files of these sizes in bytes fit on their disks.

    A file that is to be replaced frees nothing, since it stays until the new one is whole.
    """
    disks = defaultdict(list)
    for path in filter(None, sizes):
        disks[_folder(path).stat().st_dev].append(path)
    for paths in disks.values():
        size, disk = sum(sizes[path] for path in paths), shutil.disk_usage(_folder(paths[0]))
        # Some network file systems report no size at all.
        if disk.total and size > disk.free:
            raise InputError(
                f"{' and '.join(map(str, paths))} would take about {_amount(size)}, and the disk "
                f"has {_amount(disk.free)} free. {remedy}"
            )


def _folder(path: PathLike) -> Path:
    """The nearest folder above ``path`` that exists."""
    return next(filter(os.path.isdir, Path(os.path.realpath(path)).parents))


def _memory_limits() -> Iterator[int]:
    """The machine's memory, and the limits of ``ulimit``, a container or a batch job."""
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit
    with suppress(OSError):
        for line in os.fsdecode(Path("/proc/self/cgroup").read_bytes()).splitlines():
            _, controller, group = line.split(":", 2)
            # Version 2 of control groups names no controller.
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for level in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    yield int(Path(f"/sys/fs/cgroup/{controller}{level}", name).read_bytes())


def _amount(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"
