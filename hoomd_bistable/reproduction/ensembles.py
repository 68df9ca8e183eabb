"""First passages, stays and distributions, cut into units that are run once and kept."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hoomd_bistable.analyses import distributions, dwell, passage
from hoomd_bistable.analyses.choices import DISTRIBUTION_BINS
from hoomd_bistable.analyses.runs import Arrivals
from hoomd_bistable.engines.settings import Settings
from hoomd_bistable.measures.estimates import Estimate, transformed
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.reproduction.workbench import Workbench
from hoomd_bistable.running.blocks import BLOCK
from hoomd_bistable.running.units import Unit, seed_for

K = TypeVar("K")

#: The size of the paper's first-passage ensembles.
PAPER_RUNS = 1000

# Lanes fall idle at the end of a unit, so it should hold several runs for each.
_RUNS_PER_UNIT = 8 * BLOCK

# The default warm-up is too short for a strongly bound pair, which lingers in the waste state.
_STRONG, _STRONG_WARMUP = 16, 2000.0


def inverse(time: Estimate) -> Estimate:
    """The rate that belongs to a mean time."""
    return transformed(time, np.reciprocal, time.value**-2)


def sampling_error(value: float, runs: float = PAPER_RUNS) -> float:
    """The standard error of a time or a rate from this many exponential times."""
    return value / math.sqrt(runs)


def passages(
    bench: Workbench,
    wanted: Mapping[K, tuple[float, str, str | None, int, float]],
    kramers: bool = False,
) -> dict[K, passage.Passage]:
    """Passages of θ1, each given as (ε, start, end, runs, longest time)."""
    work = {
        key: (_design("theta1", epsilon), Settings(time, runs, warmup=0), start, end)
        for key, (epsilon, start, end, runs, time) in wanted.items()
    }
    parts = _run(bench, "passage", _passage, work, _RUNS_PER_UNIT)
    return {
        key: passage.summarise(*work[key], Arrivals.joined(parts[key]), kramers) for key in work
    }


def machine_stays(bench: Workbench) -> dwell.DwellTimes:
    """The stays of θ1's Machine alone. The paper has 500 runs of about 77 stays of each kind."""
    design = _design("theta1", 0)
    sizes: list[tuple[int, float]] = bench.pick(
        [(32, 2000), (128, 1000)], [(192, 4000), (512, 1000)], [(38_400, 5e4), (38_400, 5e4)]
    )
    work = {
        state: (design, Settings(time, runs, warmup=0), state)
        for state, (runs, time) in zip(dwell.STATES, sizes, strict=True)
    }
    parts = _run(bench, "stays", _stays, work, _RUNS_PER_UNIT)
    return dwell.summarise(design, work["uncharged"][1], *map(Arrivals.joined, parts.values()))


def steady_states(
    bench: Workbench, preset: str, epsilons: list[float]
) -> dict[float, distributions.Distributions]:
    """The distributions of a design at each binding energy."""
    work = {}
    for epsilon in epsilons:
        design = _design(preset, epsilon)
        time, replicas = bench.pick((300, BLOCK), (2500, BLOCK), (2e5, 100))
        if preset == "theta1" and not epsilon:
            # This run is also held against the Boltzmann curve, which takes more actions.
            time, replicas = bench.pick((1000, BLOCK), (5000, 2 * BLOCK), (2e5, 100))
        strong = epsilon >= _STRONG and bench.effort != "quick"
        settings = Settings(time, replicas, warmup=_STRONG_WARMUP if strong else None)
        work[epsilon] = (design, settings.resolved(design))
    return {
        epsilon: distributions.summarise(
            *work[epsilon],
            np.concatenate([part["counts"] for part in parts]),
            sum(part["actions"] for part in parts),
        )
        for epsilon, parts in _run(bench, "distributions", _counts, work, BLOCK).items()
    }


def _design(preset: str, epsilon: float) -> Design:
    return load_design(preset).with_binding(epsilon, math.inf)


def _run(
    bench: Workbench,
    name: str,
    function: Callable[..., Any],
    work: Mapping[K, tuple[Any, ...]],
    size: int,
) -> dict[K, list[Any]]:
    """For each (design, settings, ...), what ``function`` makes of ``size`` replicas at a time."""
    units: dict[K, list[Unit]] = {}
    for key, (design, settings, *rest) in work.items():
        units[key] = []
        for first in range(0, settings.replicas, size):
            seed = seed_for(name, design, *rest, first)
            part = replace(settings, replicas=min(size, settings.replicas - first), seed=seed)
            units[key].append(Unit(name, function, (design, part, *rest)))
    values = iter(bench.run(unit for group in units.values() for unit in group))
    return {key: [next(values) for _ in group] for key, group in units.items()}


def _passage(design: Design, settings: Settings, start: str, end: str | None) -> dict[str, Any]:
    return passage.run_passage(design, settings, start, end, threads=1).to_dict()


def _stays(design: Design, settings: Settings, state: str) -> dict[str, Any]:
    return dwell.stays(design, settings, state, threads=1).to_dict()


def _counts(design: Design, settings: Settings) -> dict[str, Any]:
    counts, actions = distributions.tally(design, settings, DISTRIBUTION_BINS, threads=1)
    return {"counts": counts.tolist(), "actions": actions}
