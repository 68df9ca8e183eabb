"""``bistable action``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable import plots
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import print_table, report

_MEANINGS = {
    "1": "both closed, and apart",
    "2": "one end is bound",
    "3": "both ends are bound",
    "4": "the Source is activated",
    "5": "the Machine is pulled open",
    "6": "one end lets go",
    "7": "the other lets go",
    "8": "the Source is recharged",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument(
        "--from", dest="start", default="1", metavar="STATE", help="start in 1 to 4 (default 1)"
    )
    parser.add_argument(
        "--tries",
        type=options.whole_number,
        metavar="N",
        help="the most pairs to try (default 10000)",
    )
    options.add_runs(parser, "longest wait for the charge, and for the discharge (default 1000)")
    options.add_plot(parser, "the four lengths through time, with the states marked")
    parser.add_argument(
        "--landscape", metavar="FILE", help="draw the path over the landscape, which needs JAX"
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    options.check_figures(arguments, arguments.plot, arguments.landscape)
    if arguments.landscape is not None:
        start_jax()
    given = options.run_options(arguments, "tries")
    action = hoomd_bistable.trace_action(design, arguments.start, progress=True, **given)
    report(arguments, action, _print)
    if arguments.plot is not None:
        plots.save_figure(plots.plot_action(action), arguments.plot)
    if arguments.landscape is not None:
        plots.save_figure(plots.plot_action_on_landscape(action), arguments.landscape)


def _print(action: hoomd_bistable.Action) -> None:
    rows = [("state", "time", "")]
    rows += [(state, f"{time:.4f}", _MEANINGS[state]) for state, time in action.stages.items()]
    if action.discharged is not None:
        last = str(action.series.state[-1])
        rows.append((last, f"{action.discharged:.4f}", "the Machine has discharged"))
    print_table(rows)
    print(
        f"\nTry {action.settings.replicas} was the first in which the Source charged the Machine."
    )
