"""Output files that are checked before the work and replaced whole after it."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hoomd_bistable.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise `InputError` unless `replacing` could write ``path`` now. Changes nothing."""
    with _scratch_beside(path):
        pass


def check_outputs(*paths: PathLike | None, apart_from: Iterable[PathLike | None] = ()) -> None:
    """Check that each given path is writable, and would replace no other file of the command."""
    taken = {os.path.realpath(path) for path in apart_from if path is not None}
    for path in paths:
        if path is not None:
            if os.path.realpath(path) in taken:
                raise InputError(f"{path} is named twice, and would be overwritten. Rename one.")
            taken.add(os.path.realpath(path))
            check_writable(path)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that replaces ``path`` atomically if the block succeeds."""
    with _scratch_beside(path) as (target, scratch):
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)


def write_text(path: PathLike, text: str) -> None:
    """Replace ``path`` atomically with ``text``, as UTF-8."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


@contextmanager
def _scratch_beside(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """Yield the file that ``path`` leads to, and a short-lived empty file in the same folder."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file. Give a file name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only. Choose another file.")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist. Create it first.")
        scratch = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
        scratch.touch(exist_ok=False)
        try:
            yield target, scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. Choose another place."
        ) from None
