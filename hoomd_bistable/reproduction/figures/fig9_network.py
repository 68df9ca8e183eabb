"""Fig. 9: the network of transitions, as measured."""

import math

from hoomd_bistable.analyses.network import Network
from hoomd_bistable.analyses.starts import STARTS
from hoomd_bistable.analyses.survival import ENOUGH_ARRIVALS
from hoomd_bistable.measures.estimates import Estimate
from hoomd_bistable.plots.figure import new_figure
from hoomd_bistable.plots.passage import draw_network, draw_times
from hoomd_bistable.reproduction import ensembles
from hoomd_bistable.reproduction.comparison import claim, trusted_error, within
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.section import Section

_EPSILON = 25


def make(runner: FigureRunner) -> Section:
    """Take the first step from each state of θ1 at strong binding."""
    sizes = dict.fromkeys(STARTS, (runner.pick(256, 1024, 1024), 100.0))
    sizes["5"] = runner.pick((128, 100), (256, 200), (1024, 1e4))
    wanted = {start: (_EPSILON, start, None, *size) for start, size in sizes.items()}
    passages = ensembles.passages(runner, wanted, kramers=True)

    figure = new_figure(11, 7.5)
    axes = figure.subplot_mosaic("AAA;345", height_ratios=(2, 1))
    draw_network(axes["A"], Network(passages))
    for start in "345":
        draw_times(axes[start], passages[start])
        axes[start].set_title(f"leaving state {start}")

    rows = [["step", "runs", "share", "1 / mean time", "rate of the step", "Kramers rate"]]
    counts = {}
    for start, passage in passages.items():
        for end, branch in passage.branches.items():
            if branch.count:
                counts[start, end] = branch.count
                # The runs that arrived before others were censored are the quick ones.
                inverse = "-" if passage.arrivals.censored else ensembles.inverse(branch.time)
                kramers = f"{branch.kramers_rate:.3g}" if branch.kramers_rate else "-"
                cells = (branch.count, branch.probability, inverse, branch.rate, kramers)
                rows.append([f"{start} → {end}", *map(str, cells)])

    slow, fast = passages["4"].time, passages["3"].time
    factor = slow.value / fast.value
    faster = Estimate(
        factor, factor * math.hypot(*(trusted_error(t) / t.value for t in (slow, fast)))
    )
    held = passages["5"]
    others = max(passage.time.value for start, passage in passages.items() if start != "5")
    enough = held.arrivals.arrived.sum() >= ENOUGH_ARRIVALS
    parted, wasted = (counts.get(("6", end), 0) for end in "7w")
    runs = passages["6"].settings.replicas
    return Section(
        f"θ1 at ε = {_EPSILON}. Runs start in each of states 1 to 6 and end at their first step. "
        "Below, the times of three of the steps on logarithmic bins.",
        figure,
        [
            claim(
                "3 → 4 is faster than 4 → 5 by",
                "5 to 20: roughly ten",
                str(faster),
                within(faster, 5, 20),
            ),
            claim(
                "5 → 6 is the slowest step",
                "by far",
                f"{held.time}, against {others:.2g} for the next",
                within(held.time, 10 * others) if enough else None,
            ),
            claim("6 → 7", "not seen", f"{parted} of {runs} runs", parted <= runs / 200),
            claim("6 → w", "rare", f"{wasted} of {runs} runs", wasted < runs / 20),
        ],
        rows,
        ["The paper prints its shares and rates only in the figure; Table II has two of them."],
    )
