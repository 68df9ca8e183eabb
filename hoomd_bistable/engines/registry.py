"""The engines, by the values of the settings ``engine`` and ``method``."""

from hoomd_bistable.engines.builtin import Builtin
from hoomd_bistable.engines.hoomd import Hoomd
from hoomd_bistable.engines.opencl import OpenCL
from hoomd_bistable.engines.protocol import Engine
from hoomd_bistable.engines.weighted import Weighted

ENGINES: dict[tuple[str, str], Engine] = {
    (engine.name, engine.method): engine for engine in (Builtin(), Hoomd(), OpenCL(), Weighted())
}

NAMES, METHODS = (tuple(dict.fromkeys(column)) for column in zip(*ENGINES, strict=True))
