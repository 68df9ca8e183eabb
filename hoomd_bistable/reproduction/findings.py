"""Statements about the shape of a curve, judged with the errors of its points."""

import math
from collections.abc import Sequence

import numpy as np

from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.reproduction.comparison import SIGMAS, Comparison, claim
from hoomd_bistable.reproduction.curves import Curve, scarce
from hoomd_bistable.results.measures import Estimate, ratio
from hoomd_bistable.results.result import Result

WHY_DECAY_DIFFERS = (
    "The paper does not say when a decayed bond regains its strength, apart from at a recharge. "
    "Ours stays weak until then, so a Source that met a charged Machine is useless until it has "
    "discharged by itself. If the clocks also restart when the dimers part, p and p′ move to the "
    "paper's values, as the manual's page on validation shows. We keep our rule."
)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """``first`` less ``second``, which are independent."""
    return Estimate(first.value - second.value, math.hypot(first.stderr, second.stderr))


def exceeds(estimate: Estimate, level: float = 0.0) -> bool | None:
    """Whether an estimate is clearly above a level or clearly below; `None` if neither."""
    gap = estimate.value - level
    return gap > 0 if abs(gap) > SIGMAS * estimate.stderr else None


def peaks_at(quantity: str, curve: Curve, name: str, printed: float, why: str) -> Comparison:
    """Whether no point of a curve is clearly higher than the one that the paper calls its peak."""
    estimates, peak = curve.estimates(name), curve.peak(name)
    lead = difference(estimates[peak], estimates[printed])
    holds = None if scarce(curve.results[printed]) else not exceeds(lead)
    ours = f"{peak:g}" if peak == printed else f"{peak:g}, ahead of {printed:g} by {lead}"
    return claim(quantity, f"{printed:g}", ours, holds, why=why)


def recharges_fall_as_a_power(curve: Curve) -> Comparison:
    """Whether the recharges fall like 1/τ_d, at most, over the last decade that was run.

    A cycle lasts a few decay times at the longest, so a steeper fall could not be a power law.
    """
    estimates, last = curve.estimates("recharges"), max(curve.results)
    first = max(tau_d for tau_d in estimates if tau_d <= last / 10)
    span, ends = math.log(last / first), (estimates[first], estimates[last])
    exponent = Estimate(math.nan, math.nan)
    if all(end.value > 0 for end in ends):
        error = math.hypot(*(end.stderr / end.value for end in ends))
        exponent = Estimate(math.log(ends[1].value / ends[0].value) / span, error / span)
    falls = exceeds(exponent) is False
    return claim(
        f"recharges of {curve.label}, τ_d from {first:g} to {last:g}",
        "fall as a power",
        f"exponent {exponent}",
        exceeds(exponent, -1) is not False if falls else None,
    )


def performance_exceeds_action_rate(where: str, results: Sequence[Result]) -> Comparison:
    """The paper's remark that p is a little above the relative action rate, over all replicas."""
    usable, actions = [], []
    for result in results:
        alone, tallies = machine_alone(result.design.machine), result.tallies
        usable.append(tallies.usable * tallies.interval / alone.usable_probability)
        actions.append(tallies.actions / alone.action_rate)
    excess = ratio(np.concatenate(usable), np.concatenate(actions))
    return claim(
        f"p over the relative action rate, {where}",
        "a little above 1",
        str(excess),
        exceeds(excess, 1) and excess.value < 1.5,
    )
