"""Fig. 17: the performance if only a Machine with no bond at all is usable."""

from collections.abc import Iterator, Mapping

from matplotlib.axes import Axes

from hoomd_bistable.model import formulas
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.plots.sweep import LABELS, draw_curve
from hoomd_bistable.reproduction import curves, panels, thresholds
from hoomd_bistable.reproduction.comparison import Comparison, claim, compare
from hoomd_bistable.reproduction.curves import Curve, scarce
from hoomd_bistable.reproduction.findings import WHY_DECAY_DIFFERS, exceeds
from hoomd_bistable.reproduction.section import Section
from hoomd_bistable.reproduction.workbench import Workbench
from hoomd_bistable.results.measures import Estimate

points = curves.main_points

_PRINTED = "16.42"


def make(bench: Workbench) -> Section:
    """Draw the strict performance, and how it depends on what counts as detached."""
    constant, decaying = curves.constant(bench), curves.decaying(bench)
    forced = decaying["theta2"].results[1]
    alpha = forced.design.binding.alpha
    bound = formulas.break_distance(alpha)
    clear = formulas.recharge_distance(forced.design.source, alpha)
    distances = [0.25, bound, 1.2, 1.6, 2.0, 2.4, clear, 3.2]
    scan = dict(zip(distances, thresholds.scan(bench, forced.design, distances), strict=True))

    figure = new_figure(11, 3.5)
    left, middle, right = figure.subplots(1, 3)
    panels.draw_measure(left, constant.values(), "strict_performance")
    panels.draw_measure(middle, decaying.values(), "strict_performance")
    left.legend(frameon=False)
    _draw_scan(right, scan, decaying["theta2"].colour, {"bound": bound, "recharge": clear})
    panels.letter(figure)

    quantity = "p′ of θ2, ε₀ = 25, τ_d = 1"
    why = (
        "The paper does not say how far a detached Source is. We use the distance at which it "
        f"calls a bond broken, {bound:.3g}. The next row uses the distance at which the Source "
        f"recharges, {clear:.3g}, and panel C shows those between. The decay clocks are a "
        f"second possible cause. {WHY_DECAY_DIFFERS}"
    )
    return Section(
        "A and B: the runs of Fig. 6. C is not in the paper: θ2 at τ_d = 1, against the distance "
        "that both pairs of ends must exceed.",
        figure,
        [
            *_constant_binding(constant),
            compare(quantity, _PRINTED, forced.strict_performance, noisy=scarce(forced), why=why),
            compare(f"{quantity}, with both ends beyond {clear:.3g}", _PRINTED, scan[clear]),
        ],
    )


def _constant_binding(constant: Mapping[str, Curve]) -> Iterator[Comparison]:
    for curve in (constant["theta1"], constant["theta3"]):
        result = curve.results[12]
        quantity = f"p′ of {curve.label}, ε = 12"
        yield compare(quantity, (1.3, 0.1), result.strict_performance, noisy=scarce(result))
    strict = constant["theta1"].results[15].strict_performance
    above = exceeds(strict, 1)
    yield claim("p′ of θ1, ε = 15", "below 1", str(strict), None if above is None else not above)


def _draw_scan(
    axes: Axes, scan: Mapping[float, Estimate], colour: str, marks: Mapping[str, float]
) -> None:
    values, errors = [e.value for e in scan.values()], [e.stderr for e in scan.values()]
    draw_curve(axes, list(scan), values, errors, color=colour)
    axes.axhline(float(_PRINTED), color="black", linewidth=0.8, label="the paper")
    for (name, distance), dashes in zip(marks.items(), (":", "--"), strict=True):
        axes.axvline(distance, color="grey", linestyle=dashes, label=f"{name} distance")
    axes.set(xlabel="distance that counts as detached", ylabel=LABELS["strict_performance"])
    axes.legend(loc="lower left", fontsize="small", framealpha=1)
