"""``bistable distributions``."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from hoomd_bistable.analyses.choices import DISTRIBUTION_BINS
from hoomd_bistable.cli import options
from hoomd_bistable.cli.analyses import shared
from hoomd_bistable.cli.output import print_table
from hoomd_bistable.cli.run_options import add_run_options, run_options

if TYPE_CHECKING:
    from hoomd_bistable.analyses.distributions import Distributions


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "measure the steady-state distributions of m, s and r1"
    parser = subparsers.add_parser("distributions", help=summary, description=summary)
    options.add_design(parser)
    parser.add_argument(
        "--bins",
        type=options.whole_number,
        default=DISTRIBUTION_BINS,
        metavar="N",
        help=f"bins for each length (default {DISTRIBUTION_BINS})",
    )
    add_run_options(parser, without=("rel_error", "engine"))
    options.add_plot(parser, "the distributions with their Boltzmann curves")
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.analyses.distributions import length_distributions

    design = options.design(arguments)
    shared.check_figures(arguments, arguments.plot)
    given = run_options(arguments)
    result = length_distributions(design, bins=arguments.bins, progress=True, **given)
    shared.report(arguments, result, _print)
    if arguments.plot is not None:
        from hoomd_bistable.plots.distributions import plot_distributions
        from hoomd_bistable.plots.figure import save_figure

        save_figure(plot_distributions(result), arguments.plot)


def _print(result: Distributions) -> None:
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
