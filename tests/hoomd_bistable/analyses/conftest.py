import pytest

from hoomd_bistable import Binding, Design, Dimer


@pytest.fixture(scope="session")
def shallow():
    """Barriers of a few kT, so that both dimers flip many times in a short run."""
    machine = Dimer(1.2, 2.71, 8.0, 6.5, 2.65, 2.63, 0.0)
    source = Dimer(0.9, 2.9, 5.0, 10.0, 3.0, 1.8, -1.0)
    return Design(machine, source, Binding(3.0, 5.0))
