"""How the strict performance depends on the distance below which two ends count as bound.

The paper states that distance for its first-passage runs, but not for its measures.
"""

import numpy as np

from hoomd_bistable.ensemble.builtin import BuiltinEnsemble
from hoomd_bistable.ensemble.pace import check_stop, paced
from hoomd_bistable.ensemble.settings import Settings
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.design import Design
from hoomd_bistable.reproduction.workbench import Workbench
from hoomd_bistable.results.measures import Estimate, ratio
from hoomd_bistable.sweeps.blocks import BLOCK
from hoomd_bistable.sweeps.units import Unit, seed_for

_TIME = 1000.0
_SAMPLES = 4000
# Short, because with forced dissociation the Machine is charged within some ten time units.
_WARMUP = 100.0


def scan(bench: Workbench, design: Design, distances: list[float]) -> list[Estimate]:
    """The strict performance at each distance, all from the same runs."""
    units = [
        Unit("thresholds", _count, (design, distances, seed_for("thresholds", design, index)))
        for index in range(bench.pick(1, 3, 100))
    ]
    counts = np.concatenate(bench.run(units), axis=-1)
    alone = np.full(counts.shape[-1], _SAMPLES * machine_alone(design.machine).usable_probability)
    return [ratio(usable, alone) for usable in counts]


def _count(design: Design, distances: list[float], seed: int) -> list[list[int]]:
    """The samples that were strictly usable, by distance and replica."""
    settings = Settings(_TIME, BLOCK, seed, warmup=_WARMUP).resolved(design)
    ensemble = BuiltinEnsemble(design, settings, threads=1)
    for checks in paced(settings.checks(settings.warmup)):
        ensemble.advance(checks)
    samples = np.empty((_SAMPLES, BLOCK), ensemble.replicas.dtype)
    for sample in samples:
        check_stop()
        ensemble.advance(settings.checks(_TIME / _SAMPLES))
        sample[:] = ensemble.replicas

    offset = (samples["source"] - samples["machine"]) / 2
    bonds = samples["separation"] + np.array([-offset, offset])
    bonds -= settings.box * np.round(bonds / settings.box)
    nearest = np.linalg.norm(bonds, axis=-1).min(axis=0)
    charged = np.linalg.norm(samples["machine"], axis=-1) > design.machine.r_barrier
    return [(charged & (nearest >= distance)).sum(axis=0).tolist() for distance in distances]
