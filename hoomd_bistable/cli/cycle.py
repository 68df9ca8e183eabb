"""``bistable cycle``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_table, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a file from bistable simulate --out")
    parser.add_argument(
        "--measure",
        default="performance",
        help="what speeds the driven step up: performance (default) or relative_action_rate",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    report(arguments, hoomd_bistable.driven_cycle(arguments.result, arguments.measure), _print)


def _print(cycle: hoomd_bistable.Cycle) -> None:
    rows = [
        ("cycle", "turns forwards for each backwards", cycle.cycle_ratio),
        ("", "net turns per unit time, at undriven rates of 1", cycle.cycle_flux),
        ("pump", "ratio of concentrations", cycle.pump_concentration_ratio),
        ("", "free energy per molecule / kT", cycle.pump_free_energy),
        ("walker", "steps to the right for each to the left", cycle.walker_step_ratio),
        ("", "share of steps to the right", cycle.walker_forward_share),
    ]
    print_table([(machine, what, str(estimate)) for machine, what, estimate in rows])
