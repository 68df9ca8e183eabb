"""Fig. 2: four designs, each with a lower barrier to delivery than the last."""

from matplotlib.figure import Figure

from bistable_optimize import Landscape, find_landscape
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.plots.landscape import draw_landscape, draw_pathways
from hoomd_bistable.reproduction.comparison import beside, claim
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.section import Section

_STEPS = {
    "B, C: a generic Source": ("generic", None),
    "D, E: a shorter Source": ("activated", None),
    "F, G: θ1, which stores more": ("theta1", None),
    "H, I: θ1 at ε = 25": ("theta1", 25),
}

_OURS = "The paper gives no parameters for this step, so we chose ours to fit its description."


def make(runner: FigureRunner) -> Section:
    """Draw each step's pathways and landscape."""
    steps = {
        title: find_landscape(load_design(preset).with_binding(epsilon))
        for title, (preset, epsilon) in _STEPS.items()
    }
    generic, activated, _, strong = steps.values()
    activation = _barrier(activated, "3", "4")
    delivery, waste = (_barrier(strong, "4", end) for end in "5w")
    lowest = min(t.barrier for t in generic.transitions if t.start == "3")
    return Section(
        "Left: the energy along each pathway that starts with the Machine closed and bound at both "
        "ends. Right: the least energy at fixed lengths, with saddles as stars. The profiles of "
        "panel A are in Fig. 1, and the barriers of panel F are compared under Fig. 12.",
        _draw(steps),
        [
            beside(
                "lowest barrier, B", "over the Source's 10", f"{lowest:.3g}", _OURS, "statement"
            ),
            beside("3 → 4, D", "2.5", f"{activation:.3g}", _OURS),
            claim(
                "4 → w against 4 → 5, H",
                "waste is held back",
                f"{waste:.3g} against {delivery:.3g}",
                waste > delivery,
            ),
        ],
    )


def _barrier(landscape: Landscape, start: str, end: str) -> float:
    return next(t.barrier for t in landscape.transitions if (t.start, t.end) == (start, end))


def _draw(steps: dict[str, Landscape]) -> Figure:
    figure = new_figure(10, 13)
    for (title, landscape), (left, right) in zip(steps.items(), figure.subplots(4, 2), strict=True):
        draw_pathways(left, landscape, [t for t in landscape.transitions if t.start in ("3", "4")])
        left.set_xlim(right=3.7)
        left.legend(title="barrier / kT", frameon=False, fontsize="small", loc="upper right")
        left.set_title(title, loc="left", fontweight="bold")
        figure.colorbar(draw_landscape(right, landscape), ax=right, label="energy / kT")
    return figure
