import pytest

from hoomd_bistable.reproduction.workbench import Workbench
from hoomd_bistable.running.loop import open_runner


@pytest.fixture
def bench():
    """A workbench at the effort quick, with its store in memory."""
    with open_runner() as runner:
        yield Workbench("quick", runner)
