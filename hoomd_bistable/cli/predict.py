"""``bistable predict``."""

import argparse

from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import print_json, print_table, print_warnings
from hoomd_bistable.engines.choices import RULE_NAMES


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "estimate a design's performance, power and efficiency without simulating it"
    parser = subparsers.add_parser("predict", help=summary, description=summary)
    options.add_design(parser)
    parser.add_argument(
        "--dt",
        type=options.number,
        default=1e-5,
        help="time step of the run to predict, or 0 for exact dynamics (default 1e-5)",
    )
    parser.add_argument(
        "--rules",
        type=str.lower,
        choices=RULE_NAMES,
        help="what counts as bound, and when clocks clear (default: authors)",
    )
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    start_jax()
    from bistable_optimize.prediction.prediction import predict
    from hoomd_bistable.cli.measures import measure_rows
    from hoomd_bistable.measures.table import MEASURES

    prediction = predict(design, dt=arguments.dt, rules=arguments.rules)
    if arguments.json:
        print_json(prediction.to_dict())
    else:
        binding = design.binding
        decay = "constant" if binding.tau_d is None else f"tau_d = {binding.tau_d:g}"
        print(
            f"epsilon = {binding.epsilon:g}, {decay}: predicted, not simulated "
            f"(rules: {prediction.rules})\n"
        )
        print_table(measure_rows(prediction, MEASURES))
    print_warnings(prediction.warnings)
