"""Each command's help has an example."""

import re
import shlex

import pytest

from hoomd_bistable.cli.main import _COMMANDS, _parser


@pytest.mark.parametrize("command", _COMMANDS)
def test_the_example_in_the_help_parses(bistable, command):
    (example,) = re.findall(r"^example:\n  bistable (.+)$", bistable(command, "--help").out, re.M)
    run = _parser().parse_args(shlex.split(example)).run
    assert run.__module__ == f"hoomd_bistable.cli.{command}"
