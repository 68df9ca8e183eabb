import jax
import pytest

from bistable_optimize import find_landscape


@pytest.fixture(scope="module", autouse=True)
def _no_compilation_cache():
    """Commands that run in this process must not fill the cache of whoever runs the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hoomd_bistable.cli.jax_setup._cache_folder", lambda: None)
        yield


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def landscape(theta1):
    return find_landscape(theta1)


@pytest.fixture(scope="session")
def four_ends():
    """The energy of the four ends' 12 coordinates, written apart from the package."""

    def energy(design, positions, xp):
        a, b, c, d = positions.reshape(4, 3)

        def morse(depth, exponent):
            return depth * (xp.exp(2 * exponent) - 2 * xp.exp(exponent))

        total = 0
        for dimer, vector in ((design.machine, a - b), (design.source, c - d)):
            r = xp.linalg.norm(vector)
            total += morse(dimer.epsilon_closed, dimer.alpha_closed * (dimer.r_closed - r))
            total += morse(dimer.epsilon_open, dimer.alpha_open * (r - dimer.r_open))
            total += dimer.slope * r
        for vector in (a - c, b - d):
            total += morse(design.binding.epsilon, -design.binding.alpha * xp.linalg.norm(vector))
        return total

    return energy
