"""``bistable predict``."""

import argparse

import bistable_optimize
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument(
        "--dt",
        type=options.quantity,
        help="time step of the run to predict, or 0 for exact dynamics (default: as for simulate)",
    )
    options.add_rules(parser, "what counts as bound, and when clocks clear")
    options.add_json(parser)
    options.add_conditions(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    start_jax()
    prediction = bistable_optimize.predict(
        design, dt=arguments.dt, rules=arguments.rules, **options.conditions(arguments)
    )
    report(arguments, prediction)
