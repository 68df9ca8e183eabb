"""The built-in SIMD engine."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from hoomd_bistable.engines.protocol import Engine, Ensemble, Passages, Probe, Recorder

if TYPE_CHECKING:
    from hoomd_bistable.engines.engine_settings import EngineSettings
    from hoomd_bistable.engines.pairs import Pairs
    from hoomd_bistable.model.design import Design


class Builtin(Engine):
    """Brownian dynamics with a replica in each lane of a vector register."""

    name = "builtin"
    summary = "the fast SIMD engine"
    defaults: ClassVar = {"noise": "gaussian", "precision": "single"}
    # The lanes of the widest instruction set.
    piece = 16
    divisible = True
    capabilities = ("passages", "histograms", "recorder")

    def ensemble(
        self, design: Design, settings: EngineSettings, first: int = 0, device: str = "auto"
    ) -> Ensemble:
        from hoomd_bistable.engines.pairs import closed_and_apart

        return self.probe(design, settings, closed_and_apart(design, settings, first), device)

    def probe(self, design: Design, settings: EngineSettings, start: Pairs, device: str) -> Probe:
        from hoomd_bistable.engines.builtin.ensemble import BuiltinEnsemble

        return BuiltinEnsemble(design, settings, start)

    def find_devices(self) -> dict[str, str]:
        from hoomd_bistable.engines.builtin.kernel import instruction_set

        return {"cpu": f"SIMD path {instruction_set()}"}

    def passages(self, *arguments: Any, **named: Any) -> Passages:
        from hoomd_bistable.engines.builtin.ensemble import BuiltinPassages

        return BuiltinPassages(*arguments, **named)

    def histograms(self, *arguments: Any, **named: Any) -> Ensemble:
        from hoomd_bistable.engines.builtin.ensemble import BuiltinHistograms

        return BuiltinHistograms(*arguments, **named)

    def recorder(self, *arguments: Any, **named: Any) -> Recorder:
        from hoomd_bistable.engines.builtin.ensemble import BuiltinEnsemble

        return BuiltinEnsemble(*arguments, **named)
