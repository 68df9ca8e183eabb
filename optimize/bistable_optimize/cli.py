"""The subcommands that this package adds to ``bistable``."""

from bistable_optimize.commands import landscape, optimize, predict
from hoomd_bistable.cli.options import Subparsers


def register(subparsers: Subparsers) -> None:
    """Add the subcommands."""
    landscape.register(subparsers)
    predict.register(subparsers)
    optimize.register(subparsers)
