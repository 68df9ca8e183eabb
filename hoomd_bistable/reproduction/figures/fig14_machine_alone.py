"""Fig. 14: the Machine without a Source."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import norm

from hoomd_bistable.analyses.dwell import DwellTimes
from hoomd_bistable.analyses.survival import ENOUGH_ARRIVALS
from hoomd_bistable.measures.estimates import Estimate
from hoomd_bistable.measures.table import ENOUGH_ACTIONS
from hoomd_bistable.model import formulas
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.published import (
    ACTIONS_ALONE,
    ACTIONS_ALONE_SPREAD,
    PAPER_RUNS_ALONE,
    PAPER_TIME,
    rounding_error,
)
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.plots.figure import ACCENT_COLOUR, MACHINE_COLOUR, SOURCE_COLOUR, new_figure
from hoomd_bistable.plots.passage import draw_dwell
from hoomd_bistable.reproduction import ensembles
from hoomd_bistable.reproduction.comparison import Comparison, claim, compare
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.panels import letter
from hoomd_bistable.reproduction.section import Section

_KRAMERS = (
    "We use the minima and the maximum of E − 2 ln r, and the mobility 2/γ. The paper does not say "
    "how it evaluates its formula. Quadrature, which is exact, gives {:.3e}."
)


def make(runner: FigureRunner) -> Section:
    """Hold the lengths and the stays of θ1's Machine against equilibrium."""
    steady = ensembles.steady_states(runner, "theta1", [0])[0]
    stays = ensembles.machine_stays(runner)
    actions, spread = _actions(stays)

    figure = new_figure(10, 6.5)
    lengths, counts, uncharged, charged = figure.subplots(2, 2).flat
    m = steady.m
    lengths.plot(m.centres, np.where(m.density > 0, m.density, np.nan), ".", color=SOURCE_COLOUR)
    lengths.plot(m.centres, m.boltzmann, color=MACHINE_COLOUR, lw=1)
    lengths.legend(["measured", "Boltzmann"], frameon=False)
    lengths.set(xlabel="Machine length m", ylabel="probability density", yscale="log")
    lengths.set_ylim(1e-7, 30)
    _draw_actions(counts, actions, spread)
    draw_dwell(uncharged, stays.uncharged, "uncharged")
    draw_dwell(charged, stays.charged, "charged")
    letter(figure)

    misplaced = float(np.abs(m.density - m.boltzmann) @ np.diff(m.edges)) / 2
    return Section(
        "A: the lengths of θ1's Machine with no binding. B: the actions in a run of the paper's "
        "length, as they follow from the stays. C and D: the stays in each well.",
        figure,
        [
            claim(
                "P(m) against the Boltzmann curve",
                "perfect agreement",
                f"{100 * misplaced:.1f} % of the probability lies elsewhere",
                misplaced < 0.05 if steady.actions >= ENOUGH_ACTIONS else None,
            ),
            *_numbers(stays, actions, spread),
        ],
        notes=[
            "The paper counts the actions of 500 long runs. We measure the stays one by one, and "
            "the mean and the spread of the count follow by renewal theory for exponential stays."
        ],
    )


def _numbers(stays: DwellTimes, actions: Estimate, spread: Estimate) -> Iterator[Comparison]:
    # The spread of a count goes as its square root, and so has half the relative error.
    def logarithms(design: Design) -> Array:
        alone = machine_alone(design.machine)
        rate = alone.action_rate
        return np.log([rate, math.sqrt(rate), alone.charging_time, alone.discharging_time])

    noisy = int(stays.uncharged.arrivals.arrived.sum()) < ENOUGH_ARRIVALS
    of_stays = 1 / math.sqrt(PAPER_RUNS_ALONE * ACTIONS_ALONE)
    of_mean = ACTIONS_ALONE_SPREAD / ACTIONS_ALONE / math.sqrt(PAPER_RUNS_ALONE)
    of_spread = 1 / math.sqrt(2 * PAPER_RUNS_ALONE)
    # Each with the relative error of the paper's sample.
    measured = (
        ("actions in a time of 2e5", str(ACTIONS_ALONE), actions, of_mean),
        ("their standard deviation", str(ACTIONS_ALONE_SPREAD), spread, of_spread),
        ("k_uc", "4.10e-4", stays.uncharged.rate, of_stays),
        ("k_cu", "1.08e-2", stays.charged.rate, of_stays),
    )
    roundings = rounding_error(logarithms, stays.design)
    for (quantity, printed, ours, sampling), rounding in zip(measured, roundings, strict=True):
        errors = (float(printed) * share for share in (sampling, rounding))
        yield compare(quantity, printed, ours, *errors, noisy=noisy)

    def kramers(design: Design) -> Array:
        return np.array([_kramers_rate(design.machine, well) for well in (0, 1)])

    theory = (("k_uc", "4.28e-4", stays.uncharged), ("k_cu", "1.10e-2", stays.charged))
    rates, roundings = kramers(stays.design), rounding_error(kramers, stays.design)
    for (name, printed, stay), rate, rounding in zip(theory, rates, roundings, strict=True):
        why = _KRAMERS.format(stay.exact_rate)
        yield compare(f"{name} by Kramers theory", printed, rate, rounding, why=why)


def _actions(stays: DwellTimes) -> tuple[Estimate, Estimate]:
    """The mean T/μ and the spread √(T σ²/μ³) of a count of cycles with mean μ and variance σ²."""
    rate = stays.action_rate
    variance = stays.uncharged.time.value**2 + stays.charged.time.value**2
    spread = math.sqrt(PAPER_TIME * variance * rate.value**3)
    return (
        Estimate(PAPER_TIME * rate.value, PAPER_TIME * rate.stderr),
        Estimate(spread, spread * rate.stderr / rate.value / 2),
    )


def _draw_actions(axes: Axes, actions: Estimate, spread: Estimate) -> None:
    n = np.linspace(40, 120, 200)
    axes.plot(n, norm.pdf(n, actions.value, spread.value), color=ACCENT_COLOUR, label="ours")
    axes.plot(
        n, norm.pdf(n, ACTIONS_ALONE, ACTIONS_ALONE_SPREAD), ":", color="black", label="paper"
    )
    low, high = actions.value - actions.stderr, actions.value + actions.stderr
    axes.axvspan(low, high, color=ACCENT_COLOUR, alpha=0.12, lw=0, label="error of our mean")
    axes.set(xlabel="actions in a time of 2e5", ylabel="probability")
    axes.legend(frameon=False, fontsize="small")


def _kramers_rate(dimer: Profile, well: int) -> float:
    """k = (2/γ) √|F″(well) F″(top)| exp(−ΔF) / 2π, with F = E − 2 ln r and kT = 1."""
    r = np.array([dimer.wells[well], dimer.r_barrier])
    # Newton's method takes the stationary points of E to those of F.
    for _ in range(10):
        curvature = dimer.curvature(r) + 2 / r**2
        r += (dimer.force(r) + 2 / r) / curvature
    bottom, top = dimer.energy(r) - 2 * np.log(r)
    return math.sqrt(-curvature.prod()) * math.exp(bottom - top) / (math.pi * formulas.GAMMA)
