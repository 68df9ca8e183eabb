"""``bistable dwell``."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from hoomd_bistable.analyses.choices import DWELL_REPLICAS, DWELL_TIME
from hoomd_bistable.cli import options
from hoomd_bistable.cli.analyses import shared
from hoomd_bistable.cli.output import print_table
from hoomd_bistable.cli.run_options import run_options

if TYPE_CHECKING:
    from hoomd_bistable.analyses.dwell import DwellTimes


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "measure how long the Machine alone stays uncharged, and charged"
    parser = subparsers.add_parser("dwell", help=summary, description=summary)
    options.add_design(parser)
    shared.add_runs(
        parser,
        time=f"censor a stay that is longer than this (default {DWELL_TIME:g})",
        replicas=f"stays of each kind (default {DWELL_REPLICAS})",
    )
    options.add_plot(parser, "histograms of the stays")
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.analyses.dwell import dwell_times

    design = options.design(arguments)
    shared.check_figures(arguments, arguments.plot)
    result = dwell_times(design, progress=True, **run_options(arguments))
    shared.report(arguments, result, _print)
    if arguments.plot is not None:
        from hoomd_bistable.plots.figure import save_figure
        from hoomd_bistable.plots.passage import plot_dwell_times

        save_figure(plot_dwell_times(result), arguments.plot)


def _print(result: DwellTimes) -> None:
    rows = [("Machine", "mean stay", "rate of leaving", "exact rate", "censored")]
    for name, dwell in (("uncharged", result.uncharged), ("charged", result.charged)):
        censored = f"{dwell.arrivals.censored} of {result.settings.replicas}"
        rows.append((name, str(dwell.time), str(dwell.rate), f"{dwell.exact_rate:.3e}", censored))
    print_table(rows)
    print(f"\nactions per unit time: {result.action_rate}")
