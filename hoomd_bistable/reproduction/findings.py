"""The paper's measures and its statements about their curves, judged with the errors of both."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hoomd_bistable.measures.estimates import Bound, Estimate, ratio
from hoomd_bistable.measures.table import MEASURES
from hoomd_bistable.model import published
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.published import PublishedPoint
from hoomd_bistable.reproduction.comparison import (
    RESOLUTION,
    Comparison,
    all_hold,
    claim,
    compare,
    trusted_error,
    within,
)
from hoomd_bistable.reproduction.curves import Curve, scarce
from hoomd_bistable.running.result import Result

# "None" means less than this share of what the Machine does alone.
_NEGLIGIBLE = 0.1


def compare_measure(
    point: PublishedPoint, name: str, result: Result, plain: Result | None = None
) -> Comparison:
    """Judge one of the paper's measures, allowing for its mean, parameters and baseline.

    Where the paper prints no spread of its runs, that of our ``plain`` run stands in for it.
    """
    printed, ours = point.measures[name], getattr(result, name)
    value = float(printed.value)
    spread = float(printed.spread or _spread_of_a_run(plain or result, name))
    row = compare(
        f"{MEASURES[name].symbol or MEASURES[name].label} of {point.label}",
        printed.value,
        ours,
        spread / math.sqrt(point.runs),
        value * printed.rounding,
        _baseline_error(result, name, value),
        noisy=scarce(result),
    )
    return replace(row, paper=f"{printed.value} ± {printed.spread}") if printed.spread else row


def exceeds(first: Estimate, second: Estimate) -> bool | None:
    """Whether ``first`` is clearly above an independent ``second``, or below; `None` if neither."""
    error = math.hypot(trusted_error(first), trusted_error(second))
    return within(Estimate(first.value - second.value, error), 0)


def peaks_at(quantity: str, curve: Curve, name: str, printed: float) -> Comparison:
    """Whether the point that the paper calls a curve's peak is clearly above all the others."""
    estimates = curve.estimates(name)
    at_peak = estimates.pop(printed)
    rival = max(estimates, key=lambda x: np.nan_to_num(estimates[x].value, nan=-np.inf))
    leads = [
        (within(at_peak, other.upper) or None)
        if isinstance(other, Bound)
        else exceeds(at_peak, other)
        for other in estimates.values()
    ]
    return claim(
        quantity,
        f"{printed:g}",
        f"{at_peak}, against {estimates[rival]} at {rival:g}",
        None if scarce(curve.results[printed]) else all_hold(*leads),
    )


def vanishes(quantity: str, ours: Estimate, alone: float) -> Comparison:
    """Whether a quantity is negligible beside that of the Machine ``alone``."""
    return claim(quantity, "none", str(ours), within(ours, high=_NEGLIGIBLE * alone))


def recharges_fall_as_a_power(curve: Curve) -> Comparison:
    """Whether the recharges fall no faster than about 1/τ_d, over the last decade that was run.

    A cycle lasts a few decay times at the longest, so a steeper fall could not be a power law.
    """
    estimates, last = curve.estimates("recharges"), max(curve.results)
    first = max(tau_d for tau_d in estimates if tau_d <= last / 10)
    span, ends = math.log(last / first), (estimates[first], estimates[last])
    exponent = Estimate(math.nan, math.nan)
    if all(end.value > 0 for end in ends):
        error = math.hypot(*(trusted_error(end) / end.value for end in ends))
        exponent = Estimate(math.log(ends[1].value / ends[0].value) / span, error / span)
    return claim(
        f"recharges of {curve.label}, τ_d from {first:g} to {last:g}",
        "fall as a power",
        f"exponent {exponent}",
        within(exponent, -1 - RESOLUTION, 0),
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
        "1 to 1.5: slightly larger",
        str(excess),
        within(excess, 1, 1.5),
    )


def _spread_of_a_run(plain: Result, name: str) -> float:
    """The standard deviation of a measure among runs of the paper's length."""
    time = plain.time * plain.settings.replicas
    return getattr(plain, name).stderr * math.sqrt(time / published.PAPER_TIME)


def _baseline_error(result: Result, name: str, value: float) -> float:
    """The error of a measure from the paper's Machine alone, which it simulates."""
    machine, runs = result.design.machine, published.PAPER_RUNS_ALONE
    if name.endswith("performance"):
        # The share P of the time in one of two states, from n exponential stays in each, has the
        # relative error (1 − P) √(2/n).
        stays = runs * published.ACTIONS_ALONE
        return value * (1 - machine_alone(machine).usable_probability) * math.sqrt(2 / stays)
    actions = published.ACTIONS_ALONE_SPREAD / math.sqrt(runs)
    power = machine.capacity * actions / published.PAPER_TIME
    return power if name == "power" else power / (result.power_in.value or math.nan)
