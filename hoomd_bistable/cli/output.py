"""What subcommands print: tables for people, strict JSON for programs."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from hoomd_bistable._text import encodable, one_line
from hoomd_bistable.json_values import stamped


def print_json(content: dict[str, Any]) -> None:
    """Print one object on stdout, with our version, and null for what is not finite."""
    print(json.dumps(stamped(content), indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows of equal length in aligned columns."""
    rows = [[encodable(one_line(cell), sys.stdout.encoding) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_warnings(warnings: Iterable[str]) -> None:
    """Print warnings on stderr, after all that went to stdout."""
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {one_line(warning)}", file=sys.stderr)


def report(arguments: argparse.Namespace, result: Any, print_text: Callable[[Any], None]) -> None:
    """Print a result, as JSON or through ``print_text``, and then its warnings."""
    if arguments.json:
        print_json(result.to_dict())
    else:
        print_text(result)
    print_warnings(result.warnings)
