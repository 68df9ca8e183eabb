import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from bistable_optimize import Parameters, bond_lengths, minimum_energy
from hoomd_bistable import InputError

KINK = np.log(4) / 5
lengths = st.floats(0.5, 3.5)


@pytest.mark.parametrize(("m", "s"), [(1.2, 1.3), (1.2, 0.95), (1.2, 0.9), (1.3, 2.2), (2.7, 2.7)])
def test_against_a_direct_minimisation_of_the_four_ends(theta1, four_ends, m, s):
    def ends(free):
        axis = free[3:] / np.linalg.norm(free[3:])
        return np.array([[0, 0, 0], [m, 0, 0], free[:3], free[:3] + s * axis])

    starts = np.random.default_rng(0).normal([0, 0, 0, 1, 0, 0], 0.1, (3, 6))
    best = min(
        (minimize(lambda free: four_ends(theta1, ends(free), np), start) for start in starts),
        key=lambda result: result.fun,
    )
    a, b, c, d = ends(best.x)
    direct = sorted([np.linalg.norm(a - c), np.linalg.norm(b - d)], reverse=True)
    assert minimum_energy(theta1, m, s) == pytest.approx(best.fun, abs=1e-7)
    assert bond_lengths(theta1, m, s) == pytest.approx(direct, abs=1e-4)


@given(m=lengths, s=lengths, alpha=st.floats(0.5, 500))
def test_the_bond_lengths_attain_the_energy(theta1, m, s, alpha):
    design = theta1.updated({"binding.alpha": alpha})
    r1, r2 = bond_lengths(design, m, s)
    assert r1 >= r2 >= 0
    assert r1 + r2 == pytest.approx(abs(m - s))
    dimers = design.machine.energy(m) + design.source.energy(s)
    bonds = design.binding.energy([r1, r2]).sum()
    assert minimum_energy(design, m, s) == pytest.approx(dimers + bonds, abs=1e-9)


def test_the_short_bond_does_not_cancel_to_zero(theta1):
    assert bond_lengths(theta1, 1, 11)[1] == pytest.approx(np.exp(-50) / 5, rel=1e-12, abs=0)


def test_derivatives_match_finite_differences_even_at_equal_lengths(theta1, float64):
    def energy(point):
        return minimum_energy(theta1, *point)

    gradient, hessian = jax.jit(jax.grad(energy)), jax.jit(jax.hessian(energy))
    bond_slopes = jax.jit(jax.jacrev(lambda point: bond_lengths(theta1, *point)))
    steps = 1e-7 * np.eye(2)
    for mismatch in (0, 1e-12, -0.1, KINK - 1e-4, KINK + 1e-4, -KINK - 1e-4, 2):
        point = np.array([1.3, 1.3 + mismatch])
        for function, derivative in ((energy, gradient), (gradient, hessian)):
            differences = [(function(point + h) - function(point - h)) / 2e-7 for h in steps]
            assert np.allclose(derivative(point), differences, rtol=1e-5, atol=1e-5)
        assert np.isfinite(bond_slopes(point)).all()


def test_float64_without_touching_the_global_setting(theta1):
    assert minimum_energy(theta1, [1.2, 1.3], 0.7).dtype == np.float64
    assert jax.numpy.zeros(1).dtype == np.float32
    with pytest.raises(InputError, match="enable_x64"):
        jax.grad(minimum_energy, argnums=1)(theta1, 1.2, 0.7)


def test_a_design_survives_the_trip_through_a_pytree(theta1):
    design = theta1.updated({"binding.tau_d": 2})
    leaves, structure = jax.tree.flatten(Parameters.from_design(design))
    assert len(leaves) == 16
    assert jax.tree.unflatten(structure, leaves).to_design() == design
