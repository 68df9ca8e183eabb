"""Table II: Kramers rates against measured rates."""

from hoomd_bistable.analyses.passage import Passage
from hoomd_bistable.analyses.survival import ENOUGH_ARRIVALS
from hoomd_bistable.reproduction import ensembles
from hoomd_bistable.reproduction.comparison import Comparison, beside, compare
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.rounding import barrier_error
from hoomd_bistable.reproduction.section import Section

# As printed: the barrier, the Kramers rate and the measured rate.
_PAPER = {
    (25, "3", "4"): ("0.24", "305.2", "151.2"),
    (25, "4", "5"): ("3.30", "8.3", "11.2"),
    (20, "3", "4"): ("1.21", "297.8", "48.6"),
    (20, "4", "5"): ("3.24", "9.5", "13.1"),
    (15, "3", "4"): ("2.66", "90.8", "16.6"),
    (15, "4", "5"): ("3.12", "12.4", "82.4"),
}
_LONGEST = 5.0

_COMPETING = (
    "This is the rate of leaving state 4 by any way, and at this ε half the runs go to waste. "
    "The paper's value lies between it and the rate of the step alone, in the table. It depends on "
    "the thresholds: waiting for the Source to open fully as well lowers it by a fifth, but then "
    "ε = 25 disagrees. No definition that we tried gives all three of the paper's values."
)


def make(runner: FigureRunner) -> Section:
    """Take the first step from states 3 and 4 of θ1, at three binding energies."""
    runs = runner.pick(512, 2048, 4096)
    wanted = {key: (key[0], key[1], None, runs, _LONGEST) for key in _PAPER}
    steps = ensembles.passages(runner, wanted, kramers=True)
    onwards = ensembles.passages(runner, {e: (e, "3", "4", runs, _LONGEST) for e in (25, 20, 15)})

    comparisons = []
    rows = [["ε", "step", "barrier", "Kramers rate", "1 / mean time", "share", "rate of the step"]]
    for (epsilon, start, end), printed in _PAPER.items():
        branch = steps[epsilon, start, end].branches[end]
        comparisons += _compare(steps[epsilon, start, end], end, printed)
        theory = ("-" if x is None else f"{x:.3g}" for x in (branch.barrier, branch.kramers_rate))
        measured = (ensembles.inverse(branch.time), branch.probability, branch.rate)
        rows.append([str(epsilon), f"{start} → {end}", *theory, *map(str, measured)])

    opened = ", ".join(
        f"{ensembles.inverse(passage.branches['4'].time)} at ε = {epsilon}"
        for epsilon, passage in onwards.items()
    )
    return Section(
        f"θ1, with {runs} runs from each state. The paper's measured rate is the inverse of the "
        "mean time of the runs that took the step. The last column divides their number by the "
        "time that all runs waited, which is the rate that Kramers theory predicts.",
        None,
        comparisons,
        rows,
        [
            "The paper's rate from 4 to 5 rises as the binding weakens because it is the rate of "
            "leaving state 4 at all, which the waste then dominates. The rate of the step itself "
            "falls, and at ε = 20 and 25 it is much nearer to Kramers theory.",
            "The paper gives no length for state 4, so we apply its rule for bonds: the slack end "
            "of state 3 counts as free, and the step is taken when it binds. That also counts a "
            "closed Source that merely slides over to the other end. Waiting until the Source has "
            f"really reached the length of state 4 gives lower rates: {opened}.",
            "With the Source's r_closed at 0.694, which rounds to the printed 0.69, every barrier "
            "is within 0.03 of the paper's and every Kramers rate within 3 %.",
        ],
    )


def _compare(passage: Passage, end: str, printed: tuple[str, str, str]) -> list[Comparison]:
    barrier, kramers_rate, rate = printed
    branch, epsilon = passage.branches[end], passage.design.binding.epsilon
    step = f"{passage.start} → {end} at ε = {epsilon:g}"
    if branch.barrier is None or branch.kramers_rate is None:
        why = "The barrier, and so the error from the rounded parameters, needs the optimize extra."
        return [
            beside(f"measured rate, {step}", rate, str(ensembles.inverse(branch.time)), why),
            beside(f"barrier, {step}", barrier, "-", why),
            beside(f"Kramers rate, {step}", kramers_rate, "-", why),
        ]
    # A rate goes as exp(−barrier), so the barrier's error is the rate's relative error.
    error = barrier_error(passage.design, passage.start, end)
    paper_runs = max(branch.probability.value * ensembles.PAPER_RUNS, 1)
    return [
        compare(
            f"measured rate, {step}",
            rate,
            ensembles.inverse(branch.time),
            ensembles.sampling_error(float(rate), paper_runs),
            float(rate) * error,
            noisy=branch.count < ENOUGH_ARRIVALS,
            why=_COMPETING if (epsilon, end) == (20, "5") else "",
        ),
        compare(f"barrier, {step}", barrier, branch.barrier, error),
        compare(
            f"Kramers rate, {step}", kramers_rate, branch.kramers_rate, float(kramers_rate) * error
        ),
    ]
