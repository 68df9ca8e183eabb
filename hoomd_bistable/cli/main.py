"""The entry point: finds the subcommands, runs one, and turns failures into messages."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points
from types import FrameType
from typing import Any, NoReturn

from hoomd_bistable import __version__
from hoomd_bistable.cli import analyses, analyze, export, reproduce, show, simulate, sweep
from hoomd_bistable.errors import BistableError, InputError

# A module's `register(subparsers)` adds its parsers, each with `set_defaults(run=function)`. The
# function takes the parsed arguments and imports what it needs, which keeps `--help` fast.
_COMMANDS = (show, simulate, sweep, analyze, analyses, export, reproduce)


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # argparse takes -1e-5 for an option, unless it is joined to its own by "=".
        words: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-\.?\d", word):
                words[-1] += f"={word}"
            else:
                words.append(word)
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from hoomd_bistable.ensemble.kernel import engine, instruction_set

        available = ", ".join(engine.instruction_sets())
        print(f"bistable {__version__}, SIMD path {instruction_set()} (available: {available})")
        parser.exit()


class _Terminated(KeyboardInterrupt):
    """SIGTERM, handled as Ctrl-C is."""


def _terminate(_signal: int, _frame: FrameType | None) -> NoReturn:
    raise _Terminated


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bistable",
        description="Simulate, understand and design energy delivery between bistable dimers.",
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="print the version and the SIMD path in use"
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(subparsers)
    for plugin in entry_points(group="hoomd_bistable.commands"):
        plugin.load()(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 2 for bad input, 1 for a failure, 128 + n after signal n."""
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        arguments = _parser().parse_args(argv)
        status = arguments.run(arguments)
        sys.stdout.flush()
        return status or 0
    except BistableError as error:
        print(f"bistable: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as stop:
        print("bistable: stopped.", *getattr(stop, "__notes__", ()), file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    except BrokenPipeError:
        # The reader has gone. Keep the interpreter's last flush from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
