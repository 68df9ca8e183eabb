"""``bistable timestep``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_table, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument(
        "--tolerance",
        type=options.number,
        metavar="R",
        help="the relative bias that you can accept (default 0.05)",
    )
    options.add_runs(
        parser,
        "time to measure each replica for (default 1000)",
        "independent pairs (default 64)",
        "warmup",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design, given = options.design(arguments), options.run_options(arguments, "tolerance")
    check = hoomd_bistable.check_time_step(design, progress=True, **given)
    report(arguments, check, _print)


def _print(check: hoomd_bistable.TimeStepCheck) -> None:
    steps = [f"dt = {run.settings.dt:g}" for run in (check.coarse, check.fine)]
    rows = [["", *steps, "bias", "verdict"]]
    for name, measure in check.measures.items():
        bias = measure.bias
        shown = f"{100 * bias.value:+.1f} ± {100 * bias.stderr:.1f} %" if bias.stderr > 0 else "-"
        rows.append([name, str(measure.coarse), str(measure.fine), shown, measure.verdict])
    print_table(rows)
    print("", *check.advice, sep="\n")
