"""The OpenCL engine's replicas, and packs of them that share a launch."""

from collections.abc import Sequence

import numpy as np

from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.opencl import layout
from hoomd_bistable.engines.opencl.devices import choose_device
from hoomd_bistable.engines.opencl.launcher import Launcher
from hoomd_bistable.engines.pairs import Pairs
from hoomd_bistable.engines.protocol import Arrays, blow_up
from hoomd_bistable.errors import SimulationError
from hoomd_bistable.measures.tallies import COUNTS
from hoomd_bistable.model.design import Design


class OpenCLEnsemble:
    """The `Ensemble` and `Probe` of the OpenCL engine. It is on the host unless it is in a pack."""

    def __init__(self, design: Design, settings: EngineSettings, start: Pairs, device: str) -> None:
        self.device = choose_device(device)
        self.path = f"opencl-{self.device.kind}"
        self.settings = settings
        self.tables = layout.tables_of(design, settings)
        self.model = layout.model_of(design, settings, self.tables)
        self.replicas = layout.replicas_of(start, settings.seed)

    def advance(self, checks: int, threads: int = 1) -> None:
        pack = OpenCLPack([self], [checks])
        pack.advance(checks, threads)
        if error := pack.unpack()[0]:
            raise error

    def counts(self) -> Arrays:
        return self._copy(COUNTS)

    def reset_counts(self) -> None:
        for name in COUNTS:
            self.replicas[name] = 0

    def state(self) -> Arrays:
        return self._copy(layout.FIELDS)

    def restore(self, state: Arrays) -> None:
        for name in layout.FIELDS:
            self.replicas[name] = state[name].reshape(self.replicas[name].shape)

    def frame(self) -> Arrays:
        return self._copy(layout.VECTORS)

    def _copy(self, names: Sequence[str]) -> Arrays:
        return {name: self.replicas[name].copy() for name in names}


class OpenCLPack:
    """The `Pack` of the OpenCL engine, on the device of its first ensemble."""

    def __init__(self, ensembles: Sequence[OpenCLEnsemble], limits: Sequence[int]) -> None:
        self._ensembles = ensembles
        device = ensembles[0].device
        tables = list(dict.fromkeys(table for each in ensembles for table in each.tables))
        first_rows = np.cumsum([0, *(len(table.rows) for table in tables)])
        first_row = dict(zip(tables, first_rows, strict=False))
        models = np.array([each.model for each in ensembles])
        models["limit"] = limits
        models["tables"]["first_row"] = [[first_row[t] for t in each.tables] for each in ensembles]

        # A work-item has one model, so an ensemble repeats some replicas to fill its last item.
        items = np.array([-(-len(each.replicas) // device.width) for each in ensembles])
        self._starts = np.cumsum([0, *items * device.width])
        replicas = np.zeros(self._starts[-1], layout.REPLICA)
        for each, start, end in zip(ensembles, self._starts, self._starts[1:], strict=False):
            replicas[start:end] = each.replicas.take(np.arange(end - start), mode="clip")
        self._launcher = Launcher(
            device,
            layout.to_lanes(replicas, device.width),
            models.repeat(items),
            np.concatenate([table.rows for table in tables]),
        )

    def advance(self, checks: int, threads: int = 1) -> None:
        self._launcher.advance(checks, threads)

    def unpack(self) -> list[SimulationError | None]:
        replicas = layout.from_lanes(self._launcher.read())
        for each, start in zip(self._ensembles, self._starts, strict=False):
            each.replicas[:] = replicas[start : start + len(each.replicas)]
        return [blow_up() if each.replicas["blown_up"].any() else None for each in self._ensembles]
