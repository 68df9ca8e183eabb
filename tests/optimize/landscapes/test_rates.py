import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bistable_optimize import bond_lengths
from bistable_optimize.landscapes.rates import passage_time


def test_rates_match_the_full_hessian_of_the_four_ends(landscape, four_ends, float64):
    design = landscape.design
    hessian = jax.jit(jax.hessian(lambda positions: four_ends(design, positions, jnp)))

    def eigenvalues(m, s):
        offset = np.sign(m - s) * bond_lengths(design, m, s)[1]
        positions = np.outer([0, m, offset, offset + s], [1, 0, 0])
        values = np.linalg.eigvalsh(hessian(positions.ravel()))
        values = values[np.argsort(np.abs(values))]
        assert np.abs(values[:5]).max() < 1e-6
        return np.sort(values[5:])

    for t in landscape.transitions:
        top = eigenvalues(t.m, t.s)
        assert top[0] < 0 < top[1]
        for well, barrier, rate in (
            (t.path[0], t.barrier, t.kramers_rate),
            (t.path[-1], t.reverse_barrier, t.reverse_kramers_rate),
        ):
            frequencies = math.sqrt(-top[0] * eigenvalues(*well).prod() / top[1:].prod())
            expected = frequencies / (2 * math.pi * 0.1) * math.exp(-barrier)
            assert rate == pytest.approx(expected, rel=1e-4, abs=0)


@given(size=st.integers(2, 7), seed=st.integers(0, 10**6))
def test_passage_times_solve_the_backward_equation(size, seed):
    rates = np.random.default_rng(seed).lognormal(size=(size, size))
    generator = rates - np.diag(rates.sum(axis=1))
    expected = np.linalg.solve(generator[:-1, :-1], -np.ones(size - 1))
    found = [passage_time(rates, start, size - 1) for start in range(size - 1)]
    assert found == pytest.approx(expected)


def test_a_rate_far_below_rounding_still_counts():
    rates = np.array([[0, 1, 0], [1, 0, 1e-40], [0, 0, 0]])
    assert passage_time(rates, 0, 2) == pytest.approx(2e40)


def test_a_trap_or_a_gap_takes_for_ever():
    rates = np.array([[0, 1.0, 1], [0, 0, 0], [0, 0, 0]])
    assert passage_time(rates, 0, 2) == passage_time(rates, 1, 2) == math.inf
