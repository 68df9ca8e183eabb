"""Fig. 17: the performance if only a Machine with no bond at all is usable."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from hoomd_bistable.model.published import STRICT
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.reproduction import curves, panels
from hoomd_bistable.reproduction.comparison import Comparison, claim, within
from hoomd_bistable.reproduction.curves import Curve, scarce
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.findings import compare_measure
from hoomd_bistable.reproduction.plan import Plan
from hoomd_bistable.reproduction.section import Section
from hoomd_bistable.running.points import Point


def points(plan: Plan) -> list[Point]:
    """Those of Fig. 6, and one plain run."""
    return [*curves.main_points(plan), _plain(plan)]


def make(runner: FigureRunner) -> Section:
    """Draw the strict performance against ε and τ_d."""
    constant, decaying = curves.constant(runner), curves.decaying(runner)
    figure = new_figure(8, 3.5)
    left, right = figure.subplots(1, 2)
    panels.draw_measure(left, constant.values(), "strict_performance")
    panels.draw_measure(right, decaying.values(), "strict_performance")
    left.legend(frameon=False)
    panels.letter(figure)

    (spread,) = runner.measure({1: _plain(runner.plan)}).values()
    numbers = curves.at_published(STRICT, constant, decaying)
    return Section(
        "The runs of Fig. 6.",
        figure,
        [
            *(compare_measure(p, "strict_performance", result, spread) for p, result in numbers),
            *_against_one(constant),
        ],
    )


def _plain(plan: Plan) -> Point:
    """The paper gives no spread of its runs under decay, and only a plain run shows one."""
    return replace(plan, weighted=False).decaying_binding("theta2", curves.FORCED_EPSILON)[1]


def _against_one(constant: Mapping[str, Curve]) -> Iterator[Comparison]:
    for preset, epsilon, above in (("theta3", 12, True), ("theta1", 15, False)):
        curve = constant[preset]
        strict = curve.results[epsilon].strict_performance
        holds = within(strict, low=1) if above else within(strict, high=1)
        yield claim(
            f"p′ of {curve.label}, ε = {epsilon}",
            "above 1" if above else "below 1",
            str(strict),
            None if scarce(curve.results[epsilon]) else holds,
        )
