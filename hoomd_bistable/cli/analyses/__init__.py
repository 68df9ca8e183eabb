"""The subcommands of `hoomd_bistable.analyses`."""

from hoomd_bistable.cli.analyses import action, cycle, distributions, dwell, passage, timestep
from hoomd_bistable.cli.options import Subparsers


def register(subparsers: Subparsers) -> None:
    """Add the subcommands."""
    for command in (passage, distributions, dwell, action, cycle, timestep):
        command.register(subparsers)
