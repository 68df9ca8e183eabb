import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bistable_optimize.prediction.lattice import Lattice

ROWS, ROW, STRIDES = 4, 3, (1, 3, 4)
SITES = ROWS * ROW
# A jump may neither leave the lattice nor wrap round the end of a row.
INSIDE = np.array(
    [[site + n < SITES and site % ROW + n % ROW < ROW for site in range(SITES)] for n in STRIDES]
)


@jax.jit
def steady_state(rates, loss, sources):
    return Lattice(*(rates * INSIDE), STRIDES, ROW).steady_state(loss, sources)


def dense_steady_state(rates, loss, sources):
    jumps = sum(
        np.diag(forward[:-n], -n) + np.diag(backward[:-n], n)
        for n, forward, backward in zip(STRIDES, *(rates * INSIDE), strict=True)
    )
    return np.linalg.solve(np.diag(jumps.sum(0) + loss) - jumps, sources)


def problem(seed):
    rng = np.random.default_rng(seed)
    return rng.lognormal(0, 2, (2, *INSIDE.shape)), rng.random(SITES), rng.random((SITES, 2))


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_the_steady_state_is_that_of_the_dense_master_equation(seed):
    with jax.enable_x64(True):
        density = np.array(steady_state(*problem(seed)))
    assert density == pytest.approx(dense_steady_state(*problem(seed)), rel=1e-9)


def test_its_gradient_matches_finite_differences(float64):
    rates, loss, sources = problem(1)
    gradient = jax.grad(lambda rates: steady_state(rates, loss, sources)[5, 1])(rates)
    step = 1e-6 * rates * np.random.default_rng(2).normal(size=rates.shape)
    up, down = (dense_steady_state(rates + sign * step, loss, sources)[5, 1] for sign in (1, -1))
    assert float((gradient * step).sum()) == pytest.approx((up - down) / 2, rel=1e-5)
