"""The rules that a script states in a log entry of its own, as exported scripts of format 1 do."""

from typing import Any

from hoomd_bistable.errors import InputError
from hoomd_bistable.gsd_files import schema
from hoomd_bistable.model.rules import Rules
from hoomd_bistable.operations.operation import hoomd


def stated_rules(simulation: Any) -> Rules | None:
    """The rules that a plain GSD writer of the simulation is about to put in its file, if any."""
    for writer in simulation.operations.writers:
        if type(writer) is not hoomd.write.GSD or writer.logger is None:
            continue
        logger = writer.logger.logger
        if schema.LOG_KEY in logger and isinstance(text := _peek(logger), str):
            try:
                return schema.Metadata.from_json(text).rules
            except InputError:
                continue  # The file will state no rules, and `analyze` will say so.
    return None


def _peek(logger: Any) -> Any:
    """The entry's next value. It may come only once, so it is put back."""
    entry = logger[schema.LOG_KEY]
    value, category = entry()
    waiting = [value]
    del logger[schema.LOG_KEY]
    logger[schema.LOG_KEY] = (lambda: waiting.pop() if waiting else entry()[0], category)
    return value
