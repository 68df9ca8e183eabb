"""Keeping a second command out of a work folder, on any file system."""

import errno
import fcntl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import SoftFileLock, Timeout

from hoomd_bistable.errors import InputError

LOCK_NAME = "work.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a file that names this process and its host.

    POSIX locks are not enough: NFS and Lustre can be mounted without them, or so that each node
    sees only its own. The file of a dead process is taken over, which only its host can judge.
    """
    path = folder / LOCK_NAME
    lock = SoftFileLock(path.absolute())
    try:
        lock.acquire(timeout=0.5)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another command. Wait for it, or choose another folder. "
            f"If it was killed on another machine, delete {path}."
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
    try:
        yield
    finally:
        lock.release()


def has_posix_locks(folder: Path) -> bool:
    """Whether the file system of ``folder`` grants locks."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
    return True
