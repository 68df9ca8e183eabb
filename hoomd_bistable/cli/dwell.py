"""``bistable dwell``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable import plots
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    options.add_runs(
        parser,
        "censor a stay that is longer than this (default 10000)",
        "stays of each kind (default 128)",
    )
    options.add_plot(parser, "histograms of the stays")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    options.check_figures(arguments, arguments.plot)
    result = hoomd_bistable.dwell_times(design, progress=True, **options.run_options(arguments))
    report(arguments, result)
    if arguments.plot is not None:
        plots.save_figure(plots.plot_dwell_times(result), arguments.plot)
