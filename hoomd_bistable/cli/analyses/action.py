"""``bistable action``."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from hoomd_bistable.analyses.choices import ACTION_TIME, ACTION_TRIES
from hoomd_bistable.cli import options
from hoomd_bistable.cli.analyses import shared
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import print_table
from hoomd_bistable.cli.run_options import run_options

if TYPE_CHECKING:
    from hoomd_bistable.analyses.action import Action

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


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "follow one action through states 1 to 8"
    parser = subparsers.add_parser("action", help=summary, description=summary)
    options.add_design(parser)
    parser.add_argument(
        "--from", dest="start", default="1", metavar="STATE", help="start in 1 to 4 (default 1)"
    )
    parser.add_argument(
        "--tries",
        type=options.whole_number,
        default=ACTION_TRIES,
        metavar="N",
        help=f"the most pairs to try (default {ACTION_TRIES})",
    )
    shared.add_runs(
        parser,
        time=f"longest wait for the charge, and for the discharge (default {ACTION_TIME:g})",
        replicas=None,
    )
    options.add_plot(parser, "the four lengths through time, with the states marked")
    parser.add_argument(
        "--landscape", metavar="FILE", help="draw the path over the landscape, which needs JAX"
    )
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.analyses.action import trace_action

    design = options.design(arguments)
    shared.check_figures(arguments, arguments.plot, arguments.landscape)
    if arguments.landscape is not None:
        start_jax()
    given = run_options(arguments)
    action = trace_action(design, arguments.start, tries=arguments.tries, progress=True, **given)
    shared.report(arguments, action, _print)
    if arguments.plot is not None or arguments.landscape is not None:
        from hoomd_bistable.plots.action import plot_action
        from hoomd_bistable.plots.figure import save_figure

        if arguments.plot is not None:
            save_figure(plot_action(action), arguments.plot)
        if arguments.landscape is not None:
            from hoomd_bistable.plots.landscape import plot_action_on_landscape

            save_figure(plot_action_on_landscape(action), arguments.landscape)


def _print(action: Action) -> None:
    rows = [("state", "time", "")]
    rows += [(state, f"{time:.4f}", _MEANINGS[state]) for state, time in action.stages.items()]
    if action.discharged is not None:
        last = str(action.series.state[-1])
        rows.append((last, f"{action.discharged:.4f}", "the Machine has discharged"))
    print_table(rows)
    print(
        f"\nTry {action.settings.replicas} was the first in which the Source charged the Machine."
    )
