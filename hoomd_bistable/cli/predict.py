"""``bistable predict``."""

import argparse

import bistable_optimize
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import print_table, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument(
        "--dt",
        type=options.number,
        default=1e-5,
        help="time step of the run to predict, or 0 for exact dynamics (default 1e-5)",
    )
    options.add_rules(parser, "what counts as bound, and when clocks clear")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    start_jax()
    prediction = bistable_optimize.predict(design, dt=arguments.dt, rules=arguments.rules)
    report(arguments, prediction, _print)


def _print(prediction: "bistable_optimize.Prediction") -> None:
    from hoomd_bistable.views.measures import heading, measure_rows

    print(heading(prediction.design, "predicted, not simulated", prediction.rules), end="\n\n")
    print_table(measure_rows(prediction, all_rows=True))
