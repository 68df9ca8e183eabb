"""The pilot, which finds the nodes and settles how to sample them. None of it is measured."""

from dataclasses import dataclass

import numpy as np

from hoomd_bistable.engines.weighted import nodes
from hoomd_bistable.engines.weighted.effort import FIRST_PIECES, Effort
from hoomd_bistable.engines.weighted.evidence import Evidence
from hoomd_bistable.engines.weighted.population import Population
from hoomd_bistable.engines.weighted.sampler import Exits, Generation, Plans, Sampler, cpp
from hoomd_bistable.engines.weighted.sums import SteadyState, Sums

# For each generation, the share of the budget that goes where the errors seem to come from. Each
# reaches one node farther, and it takes about a dozen to get round a cycle.
_AIMED = (0,) * 10 + (0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.75, 0.75)


@dataclass(frozen=True)
class Scheme:
    """What stays fixed while the replicas measure.

    Attributes:
        plans: How to sample each node.
        sums: What the pilot measured, which only weighs the walkers within a node.
        steady: The pilot's rough steady state.
        frozen: The flows that are too small to matter, as the pilot measured them.
        population: The walkers with which each replica begins.
    """

    plans: Plans
    sums: Sums
    steady: SteadyState
    frozen: Exits
    population: Population


def run_pilot(sampler: Sampler, random: np.random.Generator) -> Scheme:
    """Explore from the start, and then move the work to where the errors come from."""
    population = Population.starting(sampler)
    plans = np.zeros(nodes.COUNT, cpp.PLAN)
    plans["limit"], plans["watched"] = sampler.limits, nodes.WATCHED
    plans["pieces"], plans["stride"] = FIRST_PIECES, sampler.limits // 1000 + 1
    possible = np.zeros((nodes.COUNT, nodes.CHANNELS), bool)
    history: list[Generation] = []
    for aimed in _AIMED:
        population = population.drawn(plans["pieces"], random)
        seed = int(random.integers(2**62))
        history.append(population.run(sampler, plans, np.zeros(0, cpp.EXIT), seed))
        occupied, first = np.unique(population.nodes, return_index=True)
        possible[occupied] = nodes.open_channels(population.walkers[first], occupied)
        # The earlier generations ran from walkers that were not yet typical of their nodes.
        evidence = Evidence(sampler, history[len(history) * 3 // 5 :])
        effort = Effort(evidence, possible)
        population = population.after(
            history[-1], evidence.steady.frequencies, sampler
        ).normalised()
        plans = effort.plans(history[-1].plans, aimed, least_pieces=3)

    plans = effort.plans(history[-1].plans, _AIMED[-1], least_pieces=1)
    plans["successes"][effort.negligible] = 0
    return Scheme(
        plans, evidence.sums, evidence.steady, evidence.flows(effort.negligible), population
    )
