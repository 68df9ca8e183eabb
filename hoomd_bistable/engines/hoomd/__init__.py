"""HOOMD-blue as an engine."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from hoomd_bistable.engines.protocol import Engine, Ensemble, Probe
from hoomd_bistable.errors import InputError

if TYPE_CHECKING:
    from hoomd_bistable.engines.engine_settings import EngineSettings
    from hoomd_bistable.engines.pairs import Pairs
    from hoomd_bistable.model.design import Design


class Hoomd(Engine):
    """HOOMD's own Brownian integrator, with all the replicas of a piece in one box."""

    name = "hoomd"
    summary = "HOOMD-blue, with uniform noise"
    defaults: ClassVar = {"noise": "uniform", "precision": "double"}
    piece = 16
    single_ensemble = True
    needs_processes = True
    devices = ("cpu", "gpu")

    def ensemble(
        self, design: Design, settings: EngineSettings, first: int = 0, device: str = "auto"
    ) -> Ensemble:
        from hoomd_bistable.engines.pairs import closed_and_apart

        # HOOMD keys its noise by particle tag, and every piece has the same tags.
        settings = replace(settings, seed=settings.seed + first // self.piece)
        # The built-in engine's start, so that the two agree even after a short warm-up.
        return self.probe(design, settings, closed_and_apart(design, settings), device)

    def probe(self, design: Design, settings: EngineSettings, start: Pairs, device: str) -> Probe:
        from hoomd_bistable.engines.hoomd.ensemble import HoomdEnsemble

        return HoomdEnsemble(design, settings, start, device)

    def find_devices(self) -> dict[str, str]:
        try:
            from hoomd_bistable.engines.hoomd.ensemble import hoomd
        except ImportError as error:
            raise InputError(str(error)) from None

        version = f"HOOMD-blue {hoomd.version.version}"
        gpus = hoomd.device.GPU.get_available_devices() if hoomd.version.gpu_enabled else []
        named = {f"gpu:{n}": f"{' '.join(gpu.split())} ({version})" for n, gpu in enumerate(gpus)}
        return named | {"cpu": version}

    def check(self, settings: EngineSettings) -> None:
        if settings.noise != "uniform":
            raise InputError("HOOMD-blue has uniform noise only; leave noise out.")

    def takes_gpu(self, device: str, replicas: int) -> bool:
        from hoomd_bistable.engines.hoomd.ensemble import device_for, hoomd

        return isinstance(device_for(device, replicas), hoomd.device.GPU)
