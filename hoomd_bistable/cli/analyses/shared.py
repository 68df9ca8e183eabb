"""What the analyses' subcommands have in common."""

import argparse
from collections.abc import Callable
from typing import Any

from hoomd_bistable._files import check_outputs
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_json, print_warnings
from hoomd_bistable.cli.run_options import add_run_options


def add_runs(
    parser: argparse.ArgumentParser,
    time: str,
    replicas: str | None,
    warmup: bool = False,
    method: bool = False,
) -> None:
    """Add the options of a run, with help for ``--time`` and, if it is wanted, ``--replicas``."""
    parser.add_argument("--time", type=options.number, metavar="T", help=time)
    if replicas is not None:
        parser.add_argument("--replicas", type=options.whole_number, metavar="N", help=replicas)
    unused = [name for name, wanted in (("warmup", warmup), ("method", method)) if not wanted]
    add_run_options(parser, without=("time", "replicas", "rel_error", "engine", *unused))


def check_figures(arguments: argparse.Namespace, *paths: str | None) -> None:
    """Check before the work that each figure that was asked for can be written."""
    check_outputs(*paths, apart_from=[arguments.design])
    for path in paths:
        if path is not None:
            from hoomd_bistable.plots.figure import check_figure_path

            check_figure_path(path)


def report(arguments: argparse.Namespace, result: Any, print_text: Callable[[Any], None]) -> None:
    """Print a result, as JSON or through ``print_text``, and then its warnings."""
    if arguments.json:
        print_json(result.to_dict())
    else:
        print_text(result)
    print_warnings(result.warnings)
