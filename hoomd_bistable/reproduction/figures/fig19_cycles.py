"""Fig. 19: the cycle, the pump and the walker that the best design could drive."""

import numpy as np

from hoomd_bistable.analyses.cycle import MEASURES, driven_cycle
from hoomd_bistable.plots.figure import ACCENT_COLOUR, SOURCE_COLOUR, new_figure
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.plan import Plan
from hoomd_bistable.reproduction.section import Section
from hoomd_bistable.running.points import Point

_ROWS = {
    "cycle_ratio": "cycle: turns forwards for each backwards",
    "cycle_flux": "cycle: net turns per unit time, at undriven rates of 1",
    "pump_concentration_ratio": "pump: ratio of concentrations",
    "pump_free_energy": "pump: free energy per molecule / kT",
    "walker_step_ratio": "walker: steps to the right for each to the left",
    "walker_forward_share": "walker: share of steps to the right",
}

# What is drawn, each with its value in equilibrium.
_PANELS = {"cycle_flux": 0.0, "pump_concentration_ratio": 1.0, "walker_forward_share": 0.5}


def points(plan: Plan) -> list[Point]:
    """The highest peak of Fig. 6A."""
    return [plan.constant_binding("theta3")[15]]


def make(runner: FigureRunner) -> Section:
    """Drive each machine with the performance, and with the relative action rate."""
    (result,) = runner.measure(dict(enumerate(points(runner.plan)))).values()
    cycles = [driven_cycle(result, measure) for measure in MEASURES]

    figure = new_figure(11, 3.4)
    for axes, (name, undriven) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        estimates = [getattr(cycle, name) for cycle in cycles]
        values, errors = np.array([(e.value, e.stderr) for e in estimates]).T
        labels = ["undriven", "by\nperformance", "by relative\naction rate"]
        colours = ["grey", SOURCE_COLOUR, ACCENT_COLOUR]
        bars = axes.bar(labels, [undriven, *values], yerr=[0, *errors], color=colours)
        axes.bar_label(bars, fmt="{:.2f}")
        axes.margins(y=0.12)
        axes.set_title(_ROWS[name].partition(",")[0], fontsize="medium")

    return Section(
        "θ3 at ε = 15. The paper's figure is a diagram; these are the numbers that go with it. "
        "They follow from p, which Fig. 6 compares.",
        figure,
        table=[
            ["", "by performance", "by relative action rate"],
            *([label, *(str(getattr(c, name)) for c in cycles)] for name, label in _ROWS.items()),
        ],
    )
