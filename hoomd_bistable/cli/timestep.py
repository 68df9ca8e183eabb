"""``bistable timestep``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import report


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
    report(arguments, check)
