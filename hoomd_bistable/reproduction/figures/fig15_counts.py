"""Fig. 15: the numbers of actions and recharges behind Fig. 6."""

from collections.abc import Iterator, Mapping

from hoomd_bistable.model.published import ACTIONS_ALONE
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.reproduction import curves, panels
from hoomd_bistable.reproduction.comparison import Comparison, about, claim, within
from hoomd_bistable.reproduction.curves import Curve, scarce
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.findings import (
    performance_exceeds_action_rate,
    recharges_fall_as_a_power,
    vanishes,
)
from hoomd_bistable.reproduction.section import Section

points = curves.main_points

_SLOWER = (
    "The paper says that θ3's actions fall to those of the Machine alone at strong binding. But "
    "the Source hangs on one end and doubles its friction, so the length's mobility falls from 2/γ "
    "to 1.5/γ. That predicts three quarters of the actions, about 57, and leaves p at 1."
)


def make(runner: FigureRunner) -> Section:
    """Draw the counts, scaled to one run of the paper's length."""
    constant, decaying = curves.constant(runner), curves.decaying(runner)
    figure = new_figure(9, 9)
    *rows, rates = figure.subplots(3, 2)
    for (actions, recharges), rate, row in zip(rows, rates, (constant, decaying), strict=True):
        panels.draw_measure(actions, row.values(), "actions")
        panels.draw_actions_alone(actions, [row["theta1"]], "grey")
        panels.draw_measure(recharges, row.values(), "recharges", log=True)
        panels.draw_action_rates(rate, row.values())
    rows[0][0].legend(frameon=False)
    panels.letter(figure)

    forced = [result for curve in decaying.values() for result in curve.between(0.1, 100)]
    return Section(
        "The runs of Fig. 6, with counts scaled to one run of the paper's length. A, B and E: "
        "constant binding. C, D and F: decaying binding. The grey lines in A and C are the Machine "
        "alone, by quadrature.",
        figure,
        [
            *_limits(constant),
            *map(recharges_fall_as_a_power, decaying.values()),
            performance_exceeds_action_rate("τ_d from 0.1 to 100", forced),
        ],
    )


def _limits(constant: Mapping[str, Curve]) -> Iterator[Comparison]:
    for preset, curve in constant.items():
        weak = curve.estimates("recharges")[0]
        yield claim(f"recharges of {curve.label}, ε = 0", "over 1e4", str(weak), within(weak, 1e4))
        quantity, strong = f"actions of {curve.label}, ε = 25", curve.estimates("actions")[25]
        if preset == "theta3":
            noisy = scarce(curve.results[25])
            yield about(quantity, ACTIONS_ALONE, strong, noisy=noisy, why=_SLOWER)
        else:
            yield vanishes(quantity, strong, ACTIONS_ALONE)
