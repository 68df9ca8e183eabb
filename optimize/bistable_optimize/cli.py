"""The subcommands that this package adds to ``bistable``."""

from hoomd_bistable.cli.options import Subparsers


def register(subparsers: Subparsers) -> None:
    """Add the subcommands."""
