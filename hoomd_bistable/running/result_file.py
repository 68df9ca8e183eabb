"""Result files: JSON that holds a run's measures and tallies, and a checkpoint until it ends."""

import base64
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable import _checks
from hoomd_bistable._files import PathLike, write_text
from hoomd_bistable.engines.protocol import Arrays
from hoomd_bistable.engines.settings import Settings
from hoomd_bistable.errors import InputError
from hoomd_bistable.measures.tallies import Tallies
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.rules import LEGACY, Rules
from hoomd_bistable.running.result import Result, RunRecord

FORMAT = 2
_KIND = "hoomd-bistable result"


@dataclass(frozen=True)
class Checkpoint:
    """A record and, if the run is unfinished, the check that it reached and its state there."""

    record: RunRecord
    check: int = 0
    state: Arrays = field(default_factory=dict)


def load_result(path: PathLike) -> Result:
    """Open the file that `simulate` wrote to ``out``, whether or not the run finished.

    Raises:
        InputError: The file is missing, damaged, of a newer format, or not a result.
    """
    return Result.of(read(path).record)


def write(path: PathLike, checkpoint: Checkpoint) -> None:
    """Replace ``path`` atomically."""
    record = checkpoint.record
    content = {"kind": _KIND, "format": FORMAT, **Result.of(record).to_dict()}
    content["tallies"] = record.tallies.to_dict()
    if not record.complete:
        state = {name: _encode(array) for name, array in checkpoint.state.items()}
        content["checkpoint"] = {"check": checkpoint.check, "state": state}
    # One line for each key: short enough to read, and fast for many replicas.
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: PathLike) -> Checkpoint:
    """The inverse of `write`."""
    with reading(path):
        with Path(path).open("rb") as stream:
            # Looking at the start first spares reading a huge file that is not ours.
            start = stream.read(64)
            if b"{" not in start:
                raise ValueError
            content = json.loads(start + stream.read())
        if content["kind"] != _KIND:
            raise ValueError
        is_newer = content["format"] > FORMAT
    if is_newer:
        raise InputError(
            f"{path} has format {content['format']}, newer than this version reads "
            f"({FORMAT}). Upgrade hoomd-bistable."
        )
    with reading(path):
        rules = LEGACY if content["format"] == 1 else content["settings"]["rules"]
        record = RunRecord(
            design=Design.from_dict(content["design"]),
            settings=Settings(**content["settings"] | {"rules": rules}),
            tallies=Tallies.of(**content["tallies"]),
            complete=bool(content["complete"]),
            steps=int(content["steps"]),
            seconds=float(content["seconds"]),
            paths=tuple(map(str, content["paths"])),
            version=str(content["version"]),
        )
        _check_tallies(record)
        if record.complete:
            return Checkpoint(record)
        stored = content["checkpoint"]
        state = {name: _decode(**array) for name, array in stored["state"].items()}
        check = _checks.integer("check", stored["check"], 0, 2**63)
        if check * formulas.STEPS_PER_CHECK * record.settings.replicas != record.steps:
            raise InputError("its checkpoint does not match its steps.")
        return Checkpoint(record, check, state)


def read_matching(path: PathLike, design: Design, settings: Settings) -> Checkpoint | None:
    """What ``path`` holds of this run, or `None` if it holds nothing. Another run is refused."""
    if not _has_content(path):
        return None
    stored = read(path)
    there = _flatten(stored.record.design, stored.record.settings)
    differences = [
        f"{name} is {there.get(name)} there and {value} here"
        for name, value in _flatten(design, settings).items()
        if value != there.get(name)
    ]
    if differences:
        raise InputError(
            f"{path} holds another run: {'; '.join(differences[:3])}. "
            "Repeat its settings to resume it, or choose another file."
        )
    return stored


def stored_rules(path: PathLike | None) -> Rules | None:
    """The rules of the run in ``path``, if there is one."""
    return read(path).record.settings.rules if path is not None and _has_content(path) else None


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn what goes wrong in interpreting a result file into an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{path} is damaged ({str(error).rstrip('.')}). "
            "It is left as it is; choose another file."
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the file name.") from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is not a result file, or is damaged. It is left as it is; choose another file."
        ) from None


def _check_tallies(record: RunRecord) -> None:
    tallies, settings = record.tallies, record.settings
    if len(tallies) != settings.replicas or not math.isclose(tallies.interval, settings.interval):
        raise InputError("its tallies do not match its settings.")
    most = np.maximum(tallies.usable, tallies.strictly_usable)
    if tallies.observed is None and (most > tallies.checks).any():
        raise InputError("it counts more usable checks than checks.")


def _has_content(path: PathLike) -> bool:
    with reading(path):
        return Path(path).is_file() and Path(path).stat().st_size > 0


def _flatten(design: Design, settings: Settings) -> dict[str, Any]:
    return {**design.parameters(), **vars(settings)}


def _encode(array: NDArray[Any]) -> dict[str, Any]:
    data = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "data": data}


def _decode(dtype: str, shape: list[int], data: str) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(data, validate=True), dtype).reshape(shape)
