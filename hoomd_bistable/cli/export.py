"""``bistable export``."""

import argparse
from pathlib import Path

from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_warnings
from hoomd_bistable.engines.choices import RULE_NAMES
from hoomd_bistable.errors import InputError


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "write a design as a HOOMD-blue script"
    parser = subparsers.add_parser("export", help=summary, description=summary)
    options.add_design(parser)
    parser.add_argument("--hoomd", metavar="FILE", required=True, help="the script to write")
    parser.add_argument(
        "--rules",
        type=str.lower,
        choices=RULE_NAMES,
        help="what is bound, and when clocks clear (default: authors)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace FILE even if it was edited"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.component.script import export_script

    design = options.design(arguments)
    if Path(arguments.hoomd).resolve() == Path(arguments.design).resolve():
        raise InputError(f"--hoomd {arguments.hoomd} would replace the design. Name another file.")
    warnings = export_script(
        design, arguments.hoomd, rules=arguments.rules, overwrite=arguments.overwrite
    )
    print(f"wrote {arguments.hoomd}")
    print_warnings(warnings)
