"""Arguments that several subcommands share."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING, TypeAlias

from hoomd_bistable import validate
from hoomd_bistable.errors import InputError

if TYPE_CHECKING:
    from hoomd_bistable.model.design import Design

Subparsers: TypeAlias = "argparse._SubParsersAction"

DESIGN_HELP = "a preset, such as theta1, or a TOML design file"


def number(text: str) -> float:
    """An argparse type for real numbers."""
    try:
        return validate.parse_number("the value", text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def whole_number(text: str) -> int:
    """An argparse type for integers, which also takes ``1e3``."""
    try:
        return int(text)
    except ValueError:
        value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"the value must be a whole number, not {text}")
    return int(value)


def add_design(parser: argparse.ArgumentParser) -> None:
    """Add DESIGN and the options that change it."""
    parser.add_argument("design", metavar="DESIGN", help=DESIGN_HELP)
    add_design_changes(parser)


def add_design_changes(parser: argparse.ArgumentParser) -> None:
    """Add the options that change a design."""
    parser.add_argument("--epsilon", type=number, metavar="E", help="binding energy")
    parser.add_argument(
        "--tau-d", type=number, metavar="T", help="decay time of a bond; inf for constant binding"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change any parameter, as in source.slope=-9; may be repeated",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``."""
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")


def add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    """Add ``--plot``."""
    parser.add_argument("--plot", metavar="FILE", help=f"draw {what} (.png, .pdf or .svg)")


def design_changes(arguments: argparse.Namespace) -> dict[str, float]:
    """What the options of `add_design_changes` ask for, ready for `Design.updated`."""
    given = {"binding.epsilon": arguments.epsilon, "binding.tau_d": arguments.tau_d}
    changes = {name: value for name, value in given.items() if value is not None}
    for assignment in arguments.set:
        name, equals, text = assignment.lower().partition("=")
        name = name.strip()
        if not equals:
            raise InputError(f"--set {assignment} has no value; write it as source.slope=-9.")
        constant = name == "binding.tau_d" and text.strip() == "none"
        value = math.inf if constant else validate.parse_number(name, text)
        if changes.setdefault(name, value) != value:
            raise InputError(f"{name} is given twice, with different values; keep one.")
    return changes


def design(arguments: argparse.Namespace) -> Design:
    """The design that the arguments of `add_design` describe."""
    from hoomd_bistable.model.design_file import load_design

    return load_design(arguments.design).updated(design_changes(arguments))
