"""Replicas of the weighted method: populations that share a pilot and nothing else."""

import math
import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from hoomd_bistable.engines.builtin.kernel import instruction_set
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.pairs import Pairs
from hoomd_bistable.engines.protocol import Arrays, Range
from hoomd_bistable.engines.weighted import nodes
from hoomd_bistable.engines.weighted.pilot import Scheme, run_pilot
from hoomd_bistable.engines.weighted.population import Population
from hoomd_bistable.engines.weighted.sampler import Sampler, cpp
from hoomd_bistable.engines.weighted.sums import SteadyState, Sums
from hoomd_bistable.model.design import Design

_COUNTERS = ("generations", "observed", "moments")
_PROGRESS = ("generation", "check", "work")


@dataclass
class _Pilot:
    """A pilot that replicas share. Threads that want it wait for the first to run it."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    outcome: tuple[Sampler, Scheme] | None = None


_FINDING = threading.Lock()


@lru_cache(maxsize=16)
def _pilot_of(*identity: Hashable) -> _Pilot:
    return _Pilot()


class WeightedEnsemble:
    """The `Ensemble` of one replica, whose checks are work and not time.

    Its counts are those of `Sums.to_arrays`, and:

    - "generations", the number that were measured;
    - "observed", the exits that ended in each count;
    - "moments", the sums of z, g · z and g over the generations g, where z is how each moved each
      mean. They show a drift.

    The other arguments are those of `Sampler`.
    """

    def __init__(
        self,
        design: Design,
        settings: EngineSettings,
        index: int,
        start: Pairs,
        regions: Sequence[Sequence[Range]] = (),
        recharge: bool = True,
    ) -> None:
        self.path = instruction_set()
        self._seed = settings.seed, 1 + index
        shared = replace(settings, time=None, warmup=None, rel_error=None, replicas=1)
        with _FINDING:
            pilot = _pilot_of(design, shared, self.path, repr(regions), start.machine.tobytes())
        with pilot.lock:
            if pilot.outcome is None:
                sampler = Sampler(design, settings, start, regions, recharge)
                pilot.outcome = (
                    sampler,
                    run_pilot(sampler, np.random.default_rng([settings.seed, 0])),
                )
        self._sampler, self._scheme = pilot.outcome
        self._population = self._scheme.population
        self._generation = self._check = 0
        self._work = 0.0
        self.reset_counts()

    def advance(self, checks: int, threads: int = 1) -> None:
        # The first generation runs the walkers that all replicas share, and is not counted.
        if not self._generation:
            self._run_generation()
            self.reset_counts()
        self._check += checks
        while self._work < self._check:
            self._run_generation()

    def counts(self) -> Arrays:
        arrays = {name: array.astype(np.float32) for name, array in self._sums.to_arrays().items()}
        arrays |= {name: np.array(getattr(self, f"_{name}")) for name in _COUNTERS}
        return {name: array[None] for name, array in arrays.items()}

    def reset_counts(self) -> None:
        columns = len(self._scheme.steady.means)
        self._sums = Sums.from_arrays(
            {"nodes": np.zeros((0, 4 + columns)), "flows": np.zeros((0, 3))}
        )
        self._check, self._generations = math.ceil(self._work), 0
        self._observed = np.zeros(columns)
        self._moments = np.zeros((3, columns))

    def state(self) -> Arrays:
        walkers = self._population.walkers
        return {
            "walkers": walkers.view(np.uint8).reshape(len(walkers), -1).copy(),
            "walker_nodes": self._population.nodes.astype(np.uint16),
            "walker_weights": self._population.weights.copy(),
            **self._sums.to_arrays(),
            **{name: np.array(getattr(self, f"_{name}")) for name in (*_COUNTERS, *_PROGRESS)},
        }

    def restore(self, state: Arrays) -> None:
        walkers = state["walkers"].reshape(-1).view(cpp.WALKER)
        where = np.arange(nodes.COUNT)[state["walker_nodes"]]
        self._population = Population(walkers, where, state["walker_weights"])
        self._sums = Sums.from_arrays(state)
        for name in (*_COUNTERS, *_PROGRESS):
            setattr(self, f"_{name}", state[name][()].copy())

    def _run_generation(self) -> None:
        sampler, scheme = self._sampler, self._scheme
        random = np.random.default_rng([*self._seed, self._generation])
        population = self._population.drawn(scheme.plans["pieces"], random)
        generation = population.run(
            sampler, scheme.plans, scheme.frozen, int(random.integers(2**62))
        )
        # The ways into a node are weighed by all that is known by now. The pilot's weights alone
        # would give every replica the same error, which no length of run would lessen.
        known = SteadyState(Sums.total([scheme.sums, self._sums]))
        after = population.after(generation, known.frequencies, sampler)
        self._population = after.drawn(scheme.plans["pieces"], random)

        sums = Sums.of(generation, population.masses)
        self._sums = Sums.total([self._sums, sums])
        moved, number = scheme.steady.influence(sums), self._generations
        self._moments += [moved, number * moved, np.full(len(moved), number)]
        self._observed += generation.at_exits.sum(axis=0)
        self._work += generation.cost
        self._generation += 1
        self._generations += 1
