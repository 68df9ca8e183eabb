"""Fig. 7: how well the performance stands for the gain in actions."""

from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.reproduction import curves, panels
from hoomd_bistable.reproduction.comparison import about
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.findings import performance_exceeds_action_rate
from hoomd_bistable.reproduction.section import Section

points = curves.constant_points


def make(runner: FigureRunner) -> Section:
    """Plot one measure against the other, for the runs of Fig. 6A."""
    constant = curves.constant(runner)
    figure = new_figure(5, 4.2)
    axes = figure.subplots()
    panels.draw_action_rates(axes, constant.values())
    axes.legend(frameon=False)

    best = constant["theta3"].results[15]
    return Section(
        "The runs of Fig. 6A to C. On the grey line the two measures are equal.",
        figure,
        [
            about(
                "relative action rate at the highest peak (θ3, ε = 15)",
                4,
                best.relative_action_rate,
                noisy=curves.scarce(best),
            ),
            performance_exceeds_action_rate(
                "ε from 13 to 16", [r for curve in constant.values() for r in curve.between(13, 16)]
            ),
        ],
    )
