"""``bistable cycle``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a file from bistable simulate --out")
    parser.add_argument(
        "--measure",
        default="performance",
        help="what speeds the driven step up: performance (default) or relative_action_rate",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    report(arguments, hoomd_bistable.driven_cycle(arguments.result, arguments.measure))
