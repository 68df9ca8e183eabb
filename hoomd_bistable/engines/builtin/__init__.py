"""The built-in SIMD engine."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from hoomd_bistable.engines.protocol import Engine, Ensemble, Passages, Recorder

if TYPE_CHECKING:
    from hoomd_bistable.engines.engine_settings import EngineSettings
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
        from hoomd_bistable.engines.builtin.ensemble import BuiltinEnsemble
        from hoomd_bistable.engines.pairs import closed_and_apart

        return BuiltinEnsemble(design, settings, closed_and_apart(design, settings, first))

    def passages(self, *arguments: Any, **named: Any) -> Passages:
        from hoomd_bistable.engines.builtin.ensemble import BuiltinPassages

        return BuiltinPassages(*arguments, **named)

    def histograms(self, *arguments: Any, **named: Any) -> Ensemble:
        from hoomd_bistable.engines.builtin.ensemble import BuiltinHistograms

        return BuiltinHistograms(*arguments, **named)

    def recorder(self, *arguments: Any, **named: Any) -> Recorder:
        from hoomd_bistable.engines.builtin.ensemble import BuiltinEnsemble

        return BuiltinEnsemble(*arguments, **named)
