"""Units of work: calls that are named by what decides their value, and so are made only once."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any

from hoomd_bistable.errors import BistableError
from hoomd_bistable.model.conditions import Conditions, conditions_of, stored_conditions
from hoomd_bistable.running.executor import Executor
from hoomd_bistable.running.store import Store

# A spreadsheet keeps fifteen digits.
_SEED_BITS = 48


def fingerprint(*identity: Any) -> str:
    """A name for dataclasses and JSON values that is the same on every machine."""
    text = json.dumps(identity, sort_keys=True, default=_fields)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _fields(value: Any) -> dict[str, Any]:
    # A store has one set of rules, so they are no part of a name within it.
    left_out = {"rules"}
    if isinstance(value, Conditions):
        left_out |= conditions_of(value).keys() - stored_conditions(value)
    return {name: field for name, field in asdict(value).items() if name not in left_out}


def seed_for(*identity: Any) -> int:
    """A seed that depends on ``identity`` alone, and not on where or when the work is done."""
    return int(fingerprint("seed", *identity), 16) % 2**_SEED_BITS


@dataclass(frozen=True)
class Unit:
    """The call ``function(*arguments)``, which should use one core.

    Attributes:
        name: The kind of work. Change it when the function's values change.
        function: A function at the top of a module. It returns what JSON can hold, but not `None`.
        arguments: Dataclasses and JSON values that decide the value, its seed included.
    """

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    @property
    def key(self) -> str:
        """The unit's name in a store."""
        return f"{self.name}/{fingerprint(*self.arguments)}"


def run_units(
    units: Iterable[Unit],
    executor: Executor,
    store: Store,
    progress: Callable[[int, int], None] | None = None,
) -> list[Any]:
    """The value of each unit, from the store if it is there, or the `BistableError` it raised.

    Values always pass through JSON, so that a resumed run sees what an unbroken one does. Failures
    are not stored. ``progress`` is called with the units done and the units in all.
    """
    keyed = [(unit.key, unit) for unit in units]
    values = {key: store.get(key) for key, _ in keyed}
    waiting = [(key, unit) for key, unit in dict(keyed).items() if values[key] is None][::-1]
    while waiting or executor.pending:
        while waiting and executor.hungry:
            key, unit = waiting.pop()
            executor.submit(key, unit.function, *unit.arguments)
        if progress is not None:
            progress(len(values) - len(waiting) - executor.pending, len(values))
        key, value = executor.collect()
        if not isinstance(value, BistableError):
            store.put(key, value)
            value = store.get(key)
        values[key] = value
    return [values[key] for key, _ in keyed]
