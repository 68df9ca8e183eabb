"""``bistable action``."""

from __future__ import annotations

import argparse

import hoomd_bistable
from hoomd_bistable import plots
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import report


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
    parser.add_argument(
        "--movie",
        metavar="FILE",
        help="animate the dimers beside their point on the landscape (.gif)",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    options.check_figures(arguments, arguments.plot, arguments.landscape)
    if arguments.movie is not None:
        plots.check_movie_path(
            arguments.movie, [arguments.design, arguments.plot, arguments.landscape]
        )
    if arguments.landscape is not None:
        start_jax()
    given = options.run_options(arguments, "tries")
    action = hoomd_bistable.trace_action(design, arguments.start, progress=True, **given)
    report(arguments, action)
    if arguments.plot is not None:
        plots.save_figure(plots.plot_action(action), arguments.plot)
    if arguments.landscape is not None:
        plots.save_figure(plots.plot_action_on_landscape(action), arguments.landscape)
    if arguments.movie is not None:
        hoomd_bistable.save_movie(action, arguments.movie)
