"""``bistable distributions``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable import plots
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_table, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument(
        "--bins", type=options.whole_number, metavar="N", help="bins for each length (default 200)"
    )
    options.add_run_options(parser, without=("rel_error", "engine"))
    options.add_plot(parser, "the distributions with their Boltzmann curves")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    options.check_figures(arguments, arguments.plot)
    given = options.run_options(arguments, "bins")
    result = hoomd_bistable.length_distributions(design, progress=True, **given)
    report(arguments, result, _print)
    if arguments.plot is not None:
        plots.save_figure(plots.plot_distributions(result), arguments.plot)


def _print(result: hoomd_bistable.Distributions) -> None:
    rows = [("", "measured", "Boltzmann, alone")]
    for name in ("m", "s", "r1"):
        histogram = getattr(result, name)
        means = (
            (histogram.centres * density).sum() / density.sum()
            for density in (histogram.density, histogram.boltzmann)
        )
        measured, alone = (f"{mean:.3f}" for mean in means)
        rows.append((f"mean of {name}", measured, alone))
    print_table(rows)
    print("\nr1 counts up to half the box. --plot draws the distributions, and --json lists them.")
