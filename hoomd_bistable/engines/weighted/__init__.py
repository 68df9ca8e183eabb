"""The weighted method: rare events by exact milestoning, with splitting over each barrier.

- `nodes` sorts walkers by the milestones that they last passed.
- `sampler` runs each from its entry into a node to its exit, and `flights` gives it long steps.
- `sums` adds those pieces up, and solves for the time that is spent in each node.
- `population` carries the walkers from one generation of pieces to the next.
- `pilot` gathers the `evidence` by which `effort` shares the work among the nodes.
- `ensemble` is one independent replica of all that, and `pooling` joins the replicas.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from hoomd_bistable.engines.protocol import Arrays, Engine, Ensemble
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.units import shown

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from hoomd_bistable.engines.engine_settings import EngineSettings
    from hoomd_bistable.measures.tallies import Tallies
    from hoomd_bistable.model.design import Design

# A bond that decays is followed by plain steps, a few hundred times in each generation.
_MOST_DECAY_STEPS = 1e7


class Weighted(Engine):
    """The built-in engine's steps, spent where the measures are most sensitive."""

    name = "builtin"
    method = "weighted"
    summary = "for rare events"
    defaults: ClassVar = {"noise": "gaussian", "precision": "single", "replicas": 16}
    piece = 1
    capabilities = ("repeated_passages",)

    def ensemble(
        self, design: Design, settings: EngineSettings, first: int = 0, device: str = "auto"
    ) -> Ensemble:
        from hoomd_bistable.engines.pairs import closed_and_apart
        from hoomd_bistable.engines.weighted.ensemble import WeightedEnsemble

        start = closed_and_apart(design, replace(settings, replicas=8))
        return WeightedEnsemble(design, settings, first, start)

    def repeated_passages(self, *arguments: Any, **named: Any) -> Ensemble:
        from hoomd_bistable.engines.weighted.ensemble import WeightedEnsemble

        return WeightedEnsemble(*arguments, **named)

    def arrival_rates(self, counts: Arrays) -> tuple[NDArray[Any], NDArray[Any], tuple[str, ...]]:
        import numpy as np

        from hoomd_bistable.engines.weighted.pooling import pool

        return pool(counts, np.ones((counts["observed"].shape[1], 1)))

    def check(self, settings: EngineSettings) -> None:
        if settings.noise != "gaussian":
            raise InputError("the weighted method has Gaussian noise only; leave noise out.")

    def check_design(self, design: Design, settings: EngineSettings) -> None:
        plain = "Use the plain method"
        for name in ("machine", "source"):
            dimer = getattr(design, name)
            if not dimer.closed_at < dimer.r_barrier < dimer.open_at:
                raise InputError(
                    f"the weighted method needs the barrier of the {name} between the lengths at "
                    f"which it counts as closed and as open. {plain}."
                )
        if (tau_d := design.binding.tau_d) is None:
            return
        if settings.rules.clocks_clear != "apart":
            raise InputError(f"the weighted method needs clocks that clear when apart. {plain}.")
        if tau_d > (most := _MOST_DECAY_STEPS * settings.dt) * (1 + 1e-9):
            given, longest = (shown(design.units, time, "time") for time in (tau_d, most))
            raise InputError(
                f"binding.tau_d is {given}, and the weighted method follows a decay of at most "
                f"{longest}. {plain}, or constant binding."
            )

    def relaxation_time(self, design: Design, settings: EngineSettings) -> float:
        # It solves for the slow relaxation.
        return 0.0

    def tallies(
        self, design: Design, settings: EngineSettings, checks: NDArray[Any], counts: Arrays
    ) -> Tallies:
        import numpy as np

        from hoomd_bistable.engines.weighted.pooling import pool
        from hoomd_bistable.measures.tallies import COUNTS, Tallies

        judged = [COUNTS.index("usable"), COUNTS.index("actions")]
        pooled = pool(counts, np.eye(len(COUNTS))[:, judged])
        return Tallies.of(
            settings.interval,
            checks,
            observed=dict(zip(COUNTS, pooled.observed, strict=True)),
            doubts=pooled.doubts,
            **dict(zip(COUNTS, pooled.rates.T * checks, strict=True)),
        )
