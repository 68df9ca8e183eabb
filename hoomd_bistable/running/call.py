"""A job that is one call, which is named by what decides its value and so is made only once."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from hoomd_bistable.running.executor import Executor
from hoomd_bistable.running.keys import work_key
from hoomd_bistable.running.loop import Job
from hoomd_bistable.running.pieces import Piece
from hoomd_bistable.running.store import Store, as_stored


class Call(Job):
    """The call ``function(*arguments)``, which should use one core.

    Args:
        name: The kind of work. Change it when the function's values change.
        function: A function at the top of a module. It returns what JSON can hold, but not `None`.
        arguments: Dataclasses and JSON values that decide the value, its seed included.
    """

    def __init__(self, name: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.key = work_key(name, *arguments)
        self._call = partial(_piece_of, function, *arguments)

    def due(self, store: Store, executor: Executor) -> dict[int, Piece]:
        self.outcome = store.get(self.key)
        return {0: Piece()} if self.outcome is None else {}

    def load(self, store: Store, first: int) -> Piece:
        return Piece()

    def save(self, store: Store, first: int, piece: Piece) -> None:
        store.put(self.key, as_stored(piece.state["value"]))

    def turn(self, first: int, piece: Piece, seconds: float, threads: int) -> Callable[[], Piece]:
        return self._call


def _piece_of(function: Callable[..., Any], *arguments: Any) -> Piece:
    began = time.perf_counter()
    value = function(*arguments)
    return Piece(check=1, state={"value": value}, seconds=time.perf_counter() - began)
