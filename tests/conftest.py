import json
from types import SimpleNamespace

import pytest
from hypothesis import settings

from hoomd_bistable import load_design
from hoomd_bistable.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


@pytest.fixture(scope="session")
def theta1():
    return load_design("theta1")


@pytest.fixture
def bistable(capsys):
    """Run the command in this process. The answer has `status`, `out`, `err` and `json()`."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(
            status=status, out=out, err=err, json=lambda: json.loads(out, parse_constant=_refuse)
        )

    return run
