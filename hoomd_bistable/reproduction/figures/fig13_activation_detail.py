"""Fig. 13: the brief state 3."""

from hoomd_bistable.plots.action import draw_window
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.reproduction.comparison import claim
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.figures.fig4_action import example
from hoomd_bistable.reproduction.section import Section

# The time that is shown on either side of state 3.
_MARGIN = 0.015


def make(runner: FigureRunner) -> Section:
    """Magnify the action of Fig. 4."""
    action = example(runner.rules)
    activated = action.stages["4"]
    held = action.stages.get("3", activated)
    figure = new_figure(8, 3.4)
    axes = figure.subplots()
    draw_window(axes, action, held - _MARGIN, activated + _MARGIN)
    axes.set_ylim(0, 2.4)
    axes.legend(frameon=False, ncols=4, loc="upper right")
    return Section(
        "The action of Fig. 4, with a frame every ten steps. It enters in state 2.",
        figure,
        [
            claim(
                "lifetime of state 3",
                "too short to resolve, at times",
                f"{activated - held:.2g}",
                # For its histograms, the paper keeps one frame in 1e4 steps.
                activated - held < 1e4 * action.settings.dt,
            )
        ],
    )
