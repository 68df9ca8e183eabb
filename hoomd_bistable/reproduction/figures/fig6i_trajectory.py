"""Fig. 6I: a delivery for which the landscape has no saddle."""

from bistable_optimize import find_landscape
from hoomd_bistable.analyses.action import trace_action
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.plots.landscape import plot_action_on_landscape
from hoomd_bistable.reproduction.comparison import claim
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.section import Section


def make(runner: FigureRunner) -> Section:
    """Try activated complexes of θ2 at weak binding until one delivers."""
    design = load_design("theta2").with_binding(epsilon=10)
    saddle = find_landscape(design).transition("4", "5")
    action = trace_action(design, "4", time=1, tries=50_000, threads=1)
    tries = action.settings.replicas
    return Section(
        "θ2 at ε = 10. The thin line is one run from state 4 to state 5, with a point every ten "
        "steps. The thick lines are the steepest descents from the saddles.",
        plot_action_on_landscape(action),
        [
            claim("saddle between 4 and 5", "none", "one" if saddle else "none", saddle is None),
            claim("a run gets there all the same", "yes", f"try {tries} did", "5" in action.stages),
        ],
        notes=[
            "Such runs are rare: nearly all go to waste. Ours starts in state 4, to spare the wait "
            "for activation, which is also rare at this ε."
        ],
    )
