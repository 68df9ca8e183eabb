import pytest

from hoomd_bistable.reproduction.workbench import Workbench
from hoomd_bistable.running.executor import open_executor
from hoomd_bistable.running.store import open_store


@pytest.fixture
def bench():
    """A workbench at the effort quick, with its store in memory."""
    with open_executor() as executor, open_store(None) as store:
        yield Workbench("quick", executor, store)
