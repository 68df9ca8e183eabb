"""``bistable cycle``."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from hoomd_bistable.cli import options
from hoomd_bistable.cli.analyses import shared
from hoomd_bistable.cli.output import print_table

if TYPE_CHECKING:
    from hoomd_bistable.analyses.cycle import Cycle


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "estimate the cycle, pump and walker that a measured design could drive"
    parser = subparsers.add_parser("cycle", help=summary, description=summary)
    parser.add_argument("result", metavar="RESULT", help="a file from bistable simulate --out")
    parser.add_argument(
        "--measure",
        default="performance",
        help="what speeds the driven step up: performance (default) or relative_action_rate",
    )
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.analyses.cycle import driven_cycle

    shared.report(arguments, driven_cycle(arguments.result, arguments.measure), _print)


def _print(cycle: Cycle) -> None:
    rows = [
        ("cycle", "turns forwards for each backwards", cycle.cycle_ratio),
        ("", "net turns per unit time, at undriven rates of 1", cycle.cycle_flux),
        ("pump", "ratio of concentrations", cycle.pump_concentration_ratio),
        ("", "free energy per molecule / kT", cycle.pump_free_energy),
        ("walker", "steps to the right for each to the left", cycle.walker_step_ratio),
        ("", "share of steps to the right", cycle.walker_forward_share),
    ]
    print_table([(machine, what, str(estimate)) for machine, what, estimate in rows])
