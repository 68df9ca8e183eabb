"""The paper's measures of merit, with their standard errors, from tallies."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from hoomd_bistable._json import strict
from hoomd_bistable.measures.estimates import (
    FEW_EVENTS,
    Bound,
    Estimate,
    poisson_limits,
    rate,
    ratio,
    scaled,
    share,
)
from hoomd_bistable.measures.tallies import Counts, Tallies
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.conditions import PAPER, LocalConditions
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array

#: With fewer actions than this, the errors are themselves too uncertain to trust.
ENOUGH_ACTIONS = 50

# With this many actions, p is known to about 10 %.
_ADVISED_ACTIONS = 200


@dataclass(frozen=True)
class Estimates:
    """The measures of merit. "Excess" is over the Machine alone, which is exact by quadrature.

    Attributes:
        performance: p, the probability that the Machine is usable, over that of the Machine alone.
        strict_performance: The same, with neither end bound.
        power: Excess actions per unit time, times the Machine's capacity.
        power_in: Recharges per unit time, times the Source's capacity.
        efficiency: η, power over power_in, and the product of the next two.
        energy_efficiency: The Machine's capacity over the Source's, which is exact.
        number_efficiency: Excess actions per recharge.
        relative_action_rate: Actions per unit time, over those of the Machine alone.
        recharge_rate: Recharges per unit time.
    """

    performance: Estimate
    strict_performance: Estimate
    power: Estimate
    power_in: Estimate
    efficiency: Estimate
    energy_efficiency: Estimate
    number_efficiency: Estimate
    relative_action_rate: Estimate
    recharge_rate: Estimate


@dataclass(frozen=True)
class Measures(Estimates):
    """The `Estimates` of a run, with the counts that they rest on.

    Attributes:
        actions: The number of actions in all.
        actions_stderr: Its standard error.
        recharges: The number of recharges in all.
        recharges_stderr: Its standard error.
        warnings: Reasons not to trust these numbers.
    """

    actions: int
    actions_stderr: float
    recharges: int
    recharges_stderr: float
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The measures as strict JSON would hold them, with `None` for what is undefined."""
        values = {field.name: getattr(self, field.name) for field in fields(Measures)}
        return strict({k: asdict(v) if isinstance(v, Estimate) else v for k, v in values.items()})


def measure(
    design: Design,
    tallies: Tallies,
    conditions: LocalConditions = PAPER,
    dimensions: int = 3,
) -> Measures:
    """The measures of ``tallies``, with errors across their samples."""
    alone = machine_alone(design.machine, conditions, dimensions)
    gained, spent = design.machine.capacity, design.source.capacity
    checks, actions, recharges = (
        count.astype(float) for count in (tallies.checks, tallies.actions, tallies.recharges)
    )
    time = checks * tallies.interval
    action_rate, recharge_rate = rate(actions, time), rate(recharges, time)
    number_efficiency = _excess_per_recharge(actions, alone.action_rate * time, recharges)

    def performance(usable: Counts) -> Estimate:
        probability = share(usable.astype(float), checks, actions.sum())
        return scaled(probability, _inverse(alone.usable_probability))

    return Measures(
        performance=performance(tallies.usable),
        strict_performance=performance(tallies.strictly_usable),
        power=scaled(action_rate, gained, alone.action_rate),
        power_in=scaled(recharge_rate, spent),
        efficiency=scaled(number_efficiency, gained / spent),
        energy_efficiency=Estimate(gained / spent, 0.0),
        number_efficiency=number_efficiency,
        relative_action_rate=scaled(action_rate, _inverse(alone.action_rate)),
        recharge_rate=recharge_rate,
        actions=int(tallies.actions.sum()),
        actions_stderr=ratio(actions, time).stderr * float(time.sum()),
        recharges=int(tallies.recharges.sum()),
        recharges_stderr=ratio(recharges, time).stderr * float(time.sum()),
        warnings=_warnings(tallies, float(time.mean()), alone.action_rate),
    )


def _excess_per_recharge(actions: Array, alone: Array, recharges: Array) -> Estimate:
    estimate = ratio(actions - alone, recharges)
    if min(actions.sum(), recharges.sum()) >= FEW_EVENTS or not recharges.any():
        return estimate
    if not actions.any():
        # The scatter would be that of the recharges alone, and far too small.
        estimate = Estimate(estimate.value, math.nan)
    excess = np.subtract(poisson_limits(actions.sum()), alone.sum())
    return Bound.between(estimate, *np.divide.outer(excess, poisson_limits(recharges.sum())).flat)


def _inverse(baseline: float) -> float:
    """NaN for a baseline that has underflowed, so that nothing is compared with it."""
    return 1 / baseline if baseline > 1e-300 else math.nan


def _warnings(tallies: Tallies, time: float, rate_alone: float) -> tuple[str, ...]:
    warnings = []
    actions = int(tallies.actions.sum())
    if actions < ENOUGH_ACTIONS:
        if actions:
            factor = _ADVISED_ACTIONS / actions
            advice = f"Run about {_rounded(factor)} times as long (time {_rounded(factor * time)})"
        else:
            needed = _ADVISED_ACTIONS / (rate_alone * len(tallies)) if rate_alone else math.inf
            advice = (
                f"At the rate of the Machine alone, it takes a time of about {_rounded(needed)}"
            )
        warnings.append(
            f"too few actions ({actions}) for the measures to mean much. "
            f"{advice} to see {_ADVISED_ACTIONS}."
        )
    if len(tallies) < 8:
        warnings.append(f"too few replicas ({len(tallies)}) to estimate errors; use at least 8.")
    return tuple(warnings)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
