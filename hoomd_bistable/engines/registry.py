"""The engines, by name."""

from hoomd_bistable.engines.builtin import Builtin
from hoomd_bistable.engines.hoomd import Hoomd
from hoomd_bistable.engines.protocol import Engine

ENGINES: dict[str, Engine] = {engine.name: engine for engine in (Builtin(), Hoomd())}
