"""Fig. 4: one action, with its states marked."""

from functools import cache

from hoomd_bistable.analyses.action import Action, trace_action
from hoomd_bistable.model.rules import Rules
from hoomd_bistable.plots.action import plot_action
from hoomd_bistable.reproduction.comparison import claim
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.section import Section


@cache
def example(rules: Rules) -> Action:
    """The action that Fig. 13 shows too. It takes about a second, so it is not stored."""
    return trace_action("theta2", epsilon=25, tau_d=1, threads=1, rules=rules)


def make(runner: FigureRunner) -> Section:
    """Follow the first pair in which the Source charges the Machine."""
    action = example(runner.rules)
    order = sorted(action.stages, key=action.stages.__getitem__)
    return Section(
        "θ2 with ε0 = 25 and τ_d = 1, on three scales of time. Each mark is where a state begins. "
        "While the Machine is charged, fresh Sources bind to it and let go.",
        plot_action(action),
        [claim("order of the states", "1 to 8", ", ".join(order), order == list("12345678"))],
        [["state", "begins at"], *([state, f"{action.stages[state]:.4f}"] for state in order)],
    )
