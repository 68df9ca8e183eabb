"""Fig. 3, which Fig. 12A and B repeat: the loss during an optimisation, and the times it gives."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bistable_optimize import Parameters, find_route, loss, optimize
from bistable_optimize.precision import in_float64
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.model.published import rounding_error
from hoomd_bistable.plots.figure import ACCENT_COLOUR, SOURCE_COLOUR, new_figure
from hoomd_bistable.reproduction.comparison import beside, claim, compare
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.panels import letter
from hoomd_bistable.reproduction.section import Section
from hoomd_bistable.running.call import Call

_PRINTED_LOSS = "1.2e-5"

_RATIO = (
    "This is before penalties, which the rounding of θ1's parameters brings about. It takes the "
    "Machine's time as 1/k; the 1/(2k) that the appendix prints would double it."
)
_START = "The paper gives no parameters for its start, so we chose ours to fit its description."
_END = (
    "θ1 is not a minimum of the loss, which goes on falling as ε grows. The paper's steps are "
    "fixed and small, and ours come from a line search. The loss ignores dissociation, so a "
    "lower one need not mean a better design."
)


def make(runner: FigureRunner) -> Section:
    """Optimise from a design like the paper's start, and set the outcome beside θ1."""
    theta1 = load_design("theta1")
    paper, ours = runner.run(
        [
            Call("loss", _evaluate, (theta1,)),
            Call("optimization", _optimize, (load_design("activated"),)),
        ]
    )
    best = Design.from_dict(ours["design"])
    times = {"θ1": _times(theta1, paper["ratio"]), "our optimum": _times(best, ours["time_ratio"])}
    route = find_route(theta1)
    error = rounding_error(lambda design: float(loss(design, route, penalties=False)), theta1)
    machine, source, coupled = times["θ1"]
    return Section(
        "A: the loss at each evaluation, and the lowest so far. B: mean first-passage times, with "
        "every rate taken as exp(−barrier), as in the loss.",
        _draw(ours["history"], times),
        [
            compare("loss of θ1", _PRINTED_LOSS, paper["ratio"], error, note=_RATIO),
            claim(
                "time of the coupled reaction, θ1",
                "far below either alone",
                f"{coupled:.3g} against {machine:.3g} and {source:.3g}",
                10 * coupled < min(machine, source),
            ),
            beside("loss at the start", "9.5e-3", f"{ours['initial_loss']:.3g}", _START),
            beside("ε at the end", "15.3", f"{best.binding.epsilon:.3g}", _END),
            beside("steps, or evaluations", "1e4", str(ours["evaluations"]), _END),
            beside(
                "size of the gradient at θ1",
                "1.2e-2",
                f"{paper['gradient']:.3g}",
                "Nearly all of it comes from the penalties, and so from digits that the paper's "
                "table does not print.",
            ),
        ],
        notes=[f"Our optimisation ends at a loss of {ours['loss']:.3g}."],
    )


@in_float64
def _evaluate(design: Design) -> dict[str, float]:
    import jax

    route = find_route(design)
    slopes = jax.grad(loss)(Parameters.from_design(design), route)
    gradient = math.hypot(*jax.tree.leaves(slopes.source), slopes.binding.epsilon)
    return {"ratio": float(loss(design, route, penalties=False)), "gradient": gradient}


def _optimize(design: Design) -> dict[str, Any]:
    return optimize(design).to_dict()


def _times(design: Design, ratio: float) -> tuple[float, float, float]:
    machine = math.exp(design.machine.barrier)
    return machine, math.exp(design.source.barrier), ratio * machine


def _draw(history: list[float], times: dict[str, tuple[float, float, float]]) -> Figure:
    figure = new_figure(10, 3.6)
    left, right = figure.subplots(1, 2)
    counts = np.arange(1, len(history) + 1)
    left.plot(counts, history, ".", color=SOURCE_COLOUR, alpha=0.3, markersize=4)
    left.step(counts, np.minimum.accumulate(history), where="post", color=SOURCE_COLOUR)
    left.axhline(float(_PRINTED_LOSS), color=ACCENT_COLOUR, label="the paper's last")
    left.set(xlabel="evaluations", ylabel="loss", yscale="log")
    left.legend(loc="upper right")

    styles = ((-0.2, ACCENT_COLOUR), (0.2, SOURCE_COLOUR))
    for (label, heights), (shift, colour) in zip(times.items(), styles, strict=True):
        right.bar(np.arange(3) + shift, heights, 0.4, color=colour, label=label, log=True)
    right.set_xticks(range(3), ["Machine alone", "Source alone", "coupled"])
    right.set(ylabel="time to open", ylim=(1, None))
    right.legend(frameon=False)
    letter(figure)
    return figure
