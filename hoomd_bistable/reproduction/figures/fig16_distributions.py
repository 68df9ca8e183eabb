"""Fig. 16: the steady-state distributions of m, s and r1."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.analyses.distributions import Distributions, Histogram
from hoomd_bistable.measures.estimates import Estimate
from hoomd_bistable.model.published import rounding_error
from hoomd_bistable.model.rules import Rules
from hoomd_bistable.plots.distributions import draw_distributions
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.reproduction import curves, ensembles
from hoomd_bistable.reproduction.comparison import all_hold, claim, compare
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.findings import exceeds
from hoomd_bistable.reproduction.panels import letter
from hoomd_bistable.reproduction.section import Section

_PRESETS = ("theta1", "theta3")
_EPSILONS = [0.0, 10.0, 12.0, 14.0, 20.0]


def make(runner: FigureRunner) -> Section:
    """Tally the lengths of θ1 and θ3 at five binding energies."""
    epsilons = runner.pick([0.0, 14.0, 20.0], _EPSILONS, _EPSILONS)
    results = {preset: ensembles.steady_states(runner, preset, epsilons) for preset in _PRESETS}

    figure = new_figure(11, 7)
    rows = [["design", "ε", "Machine open", "Source open", "first end bound", "actions"]]
    for panels, (preset, series) in zip(figure.subplots(2, 3), results.items(), strict=True):
        draw_distributions(panels, list(series.values()))
        panels[1].set_title(curves.symbol(preset))
        for epsilon, result in series.items():
            shares = (f"{share.value:.3f}" for share in _shares(result, runner.rules))
            rows.append([curves.symbol(preset), f"{epsilon:g}", *shares, str(result.actions)])
    letter(figure)

    first, third = results.values()
    settled = runner.effort != "quick"
    rising, peaked = (
        [_shares(series[e], runner.rules)[0] for e in (0, 14, 20)] for series in (first, third)
    )
    bound = [_shares(first[e], runner.rules)[2] for e in (0, 14, 20)]
    trapped = _mode(first[20].s, first[20].design.source.r_barrier)
    shift = rounding_error(lambda design: design.machine.wells[1], first[14].design)
    return Section(
        "θ1 above and θ3 below. The bands are one standard error wide on either side, and the "
        "dashed curves are the equilibrium of each length without binding or recharging.",
        figure,
        [
            compare("the Machine's open peak", "2.7", _mode(first[14].m, 2.0), shift),
            claim(
                "θ1: share of the time that the Machine is open, at ε = 0, 14 and 20",
                "rises strongly",
                _listed(rising),
                _rises(*rising) if settled else None,
            ),
            claim(
                "θ3: the same",
                "rises up to ε = 14, and falls again",
                _listed(peaked),
                all_hold(_rises(*peaked[:2]), _rises(*peaked[:0:-1])) if settled else None,
            ),
            claim(
                "θ1 at ε = 20: the Source's peak",
                "near 2.71, short of its own 3.01",
                f"{trapped:.2f}",
                2.71 <= trapped < (2.71 + 3.01) / 2 if settled else None,
            ),
            claim(
                "θ1: share of the time that the first end is bound, at ε = 0, 14 and 20",
                "rises",
                _listed(bound),
                _rises(*bound) if settled else None,
            ),
        ],
        rows,
        [
            "The shares in the table are of the counted lengths, which for r1 end at half the box. "
            "At ε = 20 a pair changes state only a few times in a run, so its weights are rough."
        ],
    )


def _shares(result: Distributions, rules: Rules) -> list[Estimate]:
    """Of the Machine open, the Source open, and the first end bound."""
    design = result.design
    return [
        _share(result.m, result.m.centres > design.machine.r_barrier),
        _share(result.s, result.s.centres > design.source.r_barrier),
        _share(result.r1, result.r1.centres < rules.bound_distance(design.binding.alpha)),
    ]


def _share(histogram: Histogram, bins: NDArray[np.bool_]) -> Estimate:
    """The bins of one well rise and fall together, so their errors add up."""
    total = histogram.density.sum()
    return Estimate(
        histogram.density[bins].sum() / total, np.nansum(histogram.stderr[bins]) / total
    )


def _rises(*shares: Estimate) -> bool | None:
    return all_hold(*(exceeds(later, earlier) for earlier, later in pairwise(shares)))


def _mode(histogram: Histogram, shortest: float) -> float:
    density = np.where(histogram.centres > shortest, histogram.density, 0)
    return float(histogram.centres[density.argmax()]) if density.any() else np.nan


def _listed(shares: list[Estimate]) -> str:
    return ", ".join(map(str, shares))
