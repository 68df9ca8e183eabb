"""``bistable timestep``."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from hoomd_bistable.analyses.choices import TIME_STEP_REPLICAS, TIME_STEP_TIME, TIME_STEP_TOLERANCE
from hoomd_bistable.cli import options
from hoomd_bistable.cli.analyses import shared
from hoomd_bistable.cli.output import print_table
from hoomd_bistable.cli.run_options import run_options

if TYPE_CHECKING:
    from hoomd_bistable.analyses.time_step import TimeStepCheck


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "tell whether the time step biases a design's measures"
    parser = subparsers.add_parser("timestep", help=summary, description=summary)
    options.add_design(parser)
    parser.add_argument(
        "--tolerance",
        type=options.number,
        default=TIME_STEP_TOLERANCE,
        metavar="R",
        help=f"the relative bias that you can accept (default {TIME_STEP_TOLERANCE:g})",
    )
    shared.add_runs(
        parser,
        time=f"time to measure each replica for (default {TIME_STEP_TIME:g})",
        replicas=f"independent pairs (default {TIME_STEP_REPLICAS})",
        warmup=True,
    )
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.analyses.time_step import check_time_step

    design, given = options.design(arguments), run_options(arguments)
    check = check_time_step(design, tolerance=arguments.tolerance, progress=True, **given)
    shared.report(arguments, check, _print)


def _print(check: TimeStepCheck) -> None:
    steps = [f"dt = {run.settings.dt:g}" for run in (check.coarse, check.fine)]
    rows = [["", *steps, "bias", "verdict"]]
    for name, measure in check.measures.items():
        bias = measure.bias
        shown = f"{100 * bias.value:+.1f} ± {100 * bias.stderr:.1f} %" if bias.stderr > 0 else "-"
        rows.append([name, str(measure.coarse), str(measure.fine), shown, measure.verdict])
    print_table(rows)
    print("", *check.advice, sep="\n")
