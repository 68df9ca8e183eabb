"""The OpenCL engine, for any GPU."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from hoomd_bistable.engines.protocol import Engine, Ensemble, Pack, Probe
from hoomd_bistable.errors import InputError

if TYPE_CHECKING:
    from hoomd_bistable.engines.engine_settings import EngineSettings
    from hoomd_bistable.engines.pairs import Pairs
    from hoomd_bistable.model.design import Design


class OpenCL(Engine):
    """Brownian dynamics with a replica in each thread of a GPU, or each lane of a CPU."""

    name = "opencl"
    summary = "for any GPU, given thousands of replicas"
    defaults: ClassVar = {"noise": "gaussian", "precision": "single"}
    # The lanes of the widest vector.
    piece = 16
    pack_size = 65_536
    divisible = True
    devices = ("cpu", "gpu")

    def ensemble(
        self, design: Design, settings: EngineSettings, first: int = 0, device: str = "auto"
    ) -> Ensemble:
        from hoomd_bistable.engines.pairs import closed_and_apart

        return self.probe(design, settings, closed_and_apart(design, settings, first), device)

    def probe(self, design: Design, settings: EngineSettings, start: Pairs, device: str) -> Probe:
        from hoomd_bistable.engines.opencl.ensemble import OpenCLEnsemble

        return OpenCLEnsemble(design, settings, start, device)

    def pack(self, ensembles: Sequence[Any], limits: Sequence[int]) -> Pack:
        from hoomd_bistable.engines.opencl.ensemble import OpenCLPack

        return OpenCLPack(ensembles, limits)

    def check(self, settings: EngineSettings) -> None:
        for name, value in self.defaults.items():
            if getattr(settings, name) != value:
                raise InputError(
                    f"the opencl engine has {value} {name} only; leave {name} or engine out."
                )

    def find_devices(self) -> dict[str, str]:
        from hoomd_bistable.engines.opencl.devices import find_devices

        return {name: str(device) for name, device in find_devices().items()}

    def takes_gpu(self, device: str, replicas: int) -> bool:
        from hoomd_bistable.engines.opencl.devices import choose_device

        return choose_device(device).kind == "gpu"
