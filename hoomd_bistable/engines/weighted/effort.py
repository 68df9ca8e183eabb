"""Where the errors come from, and so where the work should go.

A stratum that adds the variance v/n to the measures, at the cost c for each of its n samples, gets
n ∝ √(v/c), which gives the least variance for the work (Neyman's allocation).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.engines.weighted import nodes
from hoomd_bistable.engines.weighted.sampler import Exits, Generation, Plans, Sampler
from hoomd_bistable.engines.weighted.sums import SteadyState, Sums
from hoomd_bistable.model.quadrature import Array

#: The work of a generation, in checks.
BUDGET = 1_000_000

#: The pieces of a node of which nothing is known.
FIRST_PIECES = 6

# For each channel, the chance below which splitting beats counting. A bond forms by diffusion,
# which splitting hardly speeds up.
_RARE = 0.2

# The shares of the budget for all strata alike, and for exits that were never seen but may matter.
_ALIKE, _DOUBTFUL = 0.25, 0.05

# A channel whose whole flow changes the measures by less than this is not sampled any further.
_NEGLIGIBLE = 1e-4

_NOTABLE = 0.01

_LEAST_TRIALS = 4
_SHAPE = (nodes.COUNT, nodes.CHANNELS)


class Evidence:
    """What some generations showed of each node and each channel.

    Attributes:
        steady: Their steady state.
    """

    def __init__(
        self, sampler: Sampler, generations: Sequence[Generation], possible: NDArray[np.bool_]
    ) -> None:
        sums = Sums.total(Sums.of(each, np.ones(nodes.COUNT)) for each in generations)
        self.steady = steady = SteadyState(sums)
        self._latest = generations[-1].plans
        self._totals = totals = np.array([each.totals for each in generations])
        pieces = np.array([each.plans["pieces"] for each in generations], float)
        self._trials = (
            np.array([each.plans["successes"] for each in generations]) * (pieces > 0)[..., None]
        )
        self._seen, self._pieces = sums.pieces > 0, np.maximum(sums.pieces, 1)
        self._duration = np.maximum(sums.checks / self._pieces, 1)

        self._exits = exits = np.concatenate([each.exits for each in generations])
        self._targets = np.concatenate([each.targets for each in generations])
        made_in = np.repeat(np.arange(len(generations)), [len(each.exits) for each in generations])
        node = exits["node"].astype(np.intp)
        # The pieces that each exit stands for, and its share of all its node's pieces.
        stands_for = exits["weight"] * pieces[made_in, node]
        exits["weight"] = stands_for / self._pieces[node]
        self._by_channel = exits["event"] < nodes.CHANNELS
        self._channel = node, np.minimum(exits["event"], nodes.CHANNELS - 1)
        chance = self._sum_by_channel(exits["weight"])
        self._splits = possible & self._seen[:, None] & (chance < _RARE)

        # What a piece changes in the measures, by its time and by the way that it ends.
        scales = sampler.scales(steady.means)
        values = steady.values * scales
        within = sum(each.within for each in generations) / self._pieces[:, None]
        by_time = (within - np.outer(self._duration, steady.means)) * scales
        at_most = np.ptp(values, axis=0).max()
        by_exit = np.where(
            steady.kept[self._targets, None], values[self._targets] - values[node], at_most
        )
        by_exit += np.concatenate([each.at_exits for each in generations]) * scales

        frequency = steady.frequencies[:, None]
        effect = self._sum_by_channel(exits["weight"] * np.linalg.norm(by_exit, axis=1))
        # A product of many noisy factors mostly comes out too low, so allow for its scatter.
        tried = self._trials.sum(axis=0)
        spread = (totals["variance"] * self._trials**2).sum(axis=0) / np.maximum(tried, 1)
        # Trials with a common ancestor are alike, which about doubles their variance.
        self._spread = np.where(tried > 0, 1 + 2 * spread, 20)
        allowance = np.exp(
            np.minimum(np.sqrt(self._spread / np.maximum(tried, 1)), 2) * (tried > 0)
        )
        self._effect = frequency * effect * allowance * self._splits
        # A counted exit stands for a whole piece, except in flight.
        squares = ((by_exit + by_time[node]) ** 2).sum(axis=1)
        squares *= np.where(nodes.IS_FLYING[node], stands_for, ~self._is_in(self._splits))
        variance = np.bincount(node, exits["weight"] * squares, nodes.COUNT)
        variance += (by_time**2).sum(axis=1) / 2
        # Trials start from the pieces, and so share in their scatter.
        self._variance = steady.frequencies**2 * variance + 2 * (self._effect**2).sum(axis=1)

        missed = np.where(self._trials > 0, totals["missed"], 1).min(axis=0)
        doubt = np.where(steady.kept[:, None], np.minimum(frequency * missed * at_most, 1), 0.1)
        # A stratum with much traffic may hide a route that no generation has taken yet.
        self._traffic = np.minimum(steady.frequencies * at_most, 1)
        self._channel_traffic = np.minimum(frequency * chance * at_most, 1) * self._splits
        self._doubt = doubt * (chance == 0) * self._splits

    def plans(self, aimed: float, least_pieces: int) -> Plans:
        """How to sample next, with the share ``aimed`` of the budget going by the variances."""
        totals, tried = self._totals, self._trials.sum(axis=0)
        plans = self._latest.copy()

        def per_trial(sums: Array, guess: float) -> Array:
            return np.where(tried > 0, sums.sum(axis=0) / np.maximum(tried, 1), guess)

        piece_cost = np.maximum(totals["cost"].sum(axis=0) / self._pieces, 1)
        trial_cost = np.maximum(per_trial(totals["trial_cost"], 2000), 20)
        demand = np.sqrt(self._variance * piece_cost)
        trial_demand = self._effect * np.sqrt(self._spread * trial_cost)
        price = aimed * BUDGET / max(demand.sum() + trial_demand.sum(), 1e-300)
        alike = _ALIKE * BUDGET / max(self._traffic.sum() + self._channel_traffic.sum(), 100)
        doubtful = _DOUBTFUL * BUDGET * self._doubt / max(self._doubt.sum(), 1)

        def count(work: Array, cost: Array, least: int, before: Array) -> Array:
            # A cost may have been measured on a handful, so counts grow by steps.
            return np.clip(np.ceil(work / cost), least, 3 * before + 32)

        pieces = count(
            alike * self._traffic + price * demand, piece_cost, least_pieces, plans["pieces"]
        )
        plans["pieces"] = np.where(self._seen, pieces, FIRST_PIECES)
        work = alike * self._channel_traffic + price * trial_demand + doubtful
        # With fewer successes than its spread, a channel's estimate has a heavy tail.
        steadying = trial_cost * self._spread * np.minimum(np.sqrt(self._effect / _NOTABLE), 1)
        work = np.maximum(work, aimed * steadying)
        plans["successes"] = (
            count(work, trial_cost, _LEAST_TRIALS, plans["successes"]) * self._splits
        )
        plans["home"] = totals["length"].sum(axis=0) / (self._duration * self._pieces)[:, None]
        starts = np.maximum(8 * plans["successes"].max(axis=1), 8 * plans["pieces"])
        plans["stride"][self._seen] = np.ceil(self._duration * plans["pieces"] / starts)[self._seen]
        return plans

    def negligible(self) -> tuple[NDArray[np.bool_], Exits]:
        """The channels that need no more trials, and one exit for each flow through them."""
        channels = self._splits & (self._effect < _NEGLIGIBLE) & (self._doubt < 100 * _NEGLIGIBLE)
        is_chosen = self._is_in(channels)
        exits = self._exits[is_chosen]
        kinds = [exits[name] for name in ("node", "event", "actions", "recharges", "region")]
        _, first, kind = np.unique(
            [*kinds, self._targets[is_chosen]], axis=1, return_index=True, return_inverse=True
        )
        frozen = exits[first]
        frozen["weight"] = np.bincount(kind.ravel(), exits["weight"])
        return channels, frozen

    def _is_in(self, channels: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return self._by_channel & channels[self._channel]

    def _sum_by_channel(self, amounts: Array) -> Array:
        index = np.ravel_multi_index(self._channel, _SHAPE)
        return np.bincount(index, amounts * self._by_channel, np.prod(_SHAPE)).reshape(_SHAPE)
