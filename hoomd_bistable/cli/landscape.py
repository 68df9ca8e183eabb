"""``bistable landscape``."""

import argparse

import bistable_optimize
from hoomd_bistable import plots
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    options.add_plot(parser, "the landscape and the energy along its pathways")
    options.add_json(parser)
    options.add_conditions(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    start_jax()
    if arguments.plot is not None:
        plots.check_figure_path(arguments.plot, apart_from=[arguments.design])
    landscape = bistable_optimize.find_landscape(design, **options.conditions(arguments))
    if arguments.plot is not None:
        plots.save_figure(plots.plot_landscape(landscape), arguments.plot)
    report(arguments, landscape)
