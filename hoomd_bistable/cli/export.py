"""``bistable export``."""

import argparse
from pathlib import Path

import hoomd_bistable
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_warnings
from hoomd_bistable.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument("--hoomd", metavar="FILE", required=True, help="the script to write")
    parser.add_argument("--dt", type=options.quantity, help="time step (default: as simulate)")
    options.add_conditions(parser)
    options.add_rules(parser, "what is bound, and when clocks clear")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace FILE even if it was edited"
    )


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    if Path(arguments.hoomd).resolve() == Path(arguments.design).resolve():
        raise InputError(f"--hoomd {arguments.hoomd} would replace the design. Name another file.")
    warnings = hoomd_bistable.export_script(
        design, arguments.hoomd, overwrite=arguments.overwrite, **options.run_options(arguments)
    )
    print(f"wrote {arguments.hoomd}")
    print_warnings(warnings)
