"""Measure the paper's headline on this machine: θ1 with forced dissociation, and without."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from hoomd_bistable import Estimate, Result, simulate
from hoomd_bistable.cli.output import print_table, print_warnings
from hoomd_bistable.model.published import PEAKS
from hoomd_bistable.plots.figure import MACHINE_COLOUR, SOURCE_COLOUR, new_figure, save_figure

POINTS = [point for point in reversed(PEAKS) if point.preset == "theta1"]
TITLES = {"performance": "Performance p", "power": "Power", "efficiency": "Efficiency η"}


def draw(results: list[Result]) -> Figure:
    """Our three measures beside the paper's, with standard errors."""
    figure = new_figure(10, 3.2)
    for axes, (name, title) in zip(figure.subplots(1, 3), TITLES.items(), strict=True):
        ours = [getattr(result, name) for result in results]
        theirs = [Estimate(*point.measures[name]) for point in POINTS]
        for shift, estimates, label, colour in (
            (-0.18, ours, "this run", SOURCE_COLOUR),
            (0.18, theirs, "paper", "#bbbbbb"),
        ):
            axes.bar(
                [i + shift for i in range(len(POINTS))],
                [estimate.value for estimate in estimates],
                yerr=[estimate.stderr for estimate in estimates],
                width=0.34,
                color=colour,
                capsize=3,
                label=label,
            )
        axes.set_xticks(range(len(POINTS)), [point.label for point in POINTS])
        axes.set_title(title)
        if name == "performance":
            axes.axhline(1, color=MACHINE_COLOUR, ls=":", label="Machine alone")
            axes.legend(frameon=False)
    return figure


def main() -> None:
    """Run both points, print them and draw them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("headline.png"), help="the figure's file")
    parser.add_argument("--effort", type=float, default=1, help="a factor on the simulated time")
    arguments = parser.parse_args()

    results = []
    for point in POINTS:
        print(f"\n{point.label}", flush=True)
        # Forced dissociation makes actions six times as frequent.
        time = arguments.effort * (3000 if point.tau_d is None else 600)
        result = simulate(
            point.preset,
            epsilon=point.epsilon,
            tau_d=point.tau_d,
            time=time,
            warmup=None if arguments.effort >= 1 else time,
            progress=True,
        )
        rows = [
            (name, str(getattr(result, name)), str(Estimate(*printed)))
            for name, printed in point.measures.items()
        ]
        print_table([("", "this run", "paper"), *rows])
        print(
            f"{result.actions} actions in {result.steps:.2g} steps, at "
            f"{result.steps_per_second:.2g} steps per second ({result.paths[0]})"
        )
        print_warnings(result.warnings)
        results.append(result)

    arguments.plot.parent.mkdir(parents=True, exist_ok=True)
    save_figure(draw(results), arguments.plot)
    print(f"\nThe figure is in {arguments.plot}.")


if __name__ == "__main__":
    main()
