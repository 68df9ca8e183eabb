import jax
import numpy as np
import pytest
from scipy.integrate import quad

from bistable_optimize.parameters import BindingParameters
from bistable_optimize.prediction.bonds import tabulate
from hoomd_bistable import Binding
from hoomd_bistable.model.rules import AUTHORS, LEGACY

BINDING = Binding(epsilon=15.0, alpha=6.0)
SEPARATIONS = np.array([0.05, 0.2, 0.5, 1.0])


@pytest.fixture(scope="module")
def weights():
    @jax.jit
    def read(binding, w):
        bonds = tabulate(binding, 0.0, AUTHORS)
        return bonds.single, bonds.weight(w)

    with jax.enable_x64(True):
        return jax.device_get(read(BindingParameters(BINDING.epsilon, BINDING.alpha), SEPARATIONS))


def test_the_weight_of_one_bond_matches_quadrature(weights):
    one = quad(lambda r: 4 * np.pi * r**2 * np.expm1(-BINDING.energy(r)), 0, 4, points=[0.1])[0]
    assert weights[0] == pytest.approx(2 * one, rel=1e-3)


@pytest.mark.parametrize("index", range(len(SEPARATIONS)))
def test_the_weight_of_the_complex_matches_an_integral_over_space(weights, index):
    step, w = 0.004, SEPARATIONS[index]
    radius, height = np.meshgrid(np.arange(step / 2, 1, step), np.arange(-1.5, 1.5, step))
    energy = sum(BINDING.energy(np.hypot(radius, height + end)) for end in (-w / 2, w / 2))
    expected = (2 * np.pi * radius * np.expm1(-energy)).sum() * step**2
    assert weights[1][index] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("rules", "distance"), [(AUTHORS, 2 / 6), (LEGACY, 3.676 / 6)], ids=str)
def test_the_rules_decide_which_weight_counts_as_bound(rules, distance):
    near, far = 0.4, 0.6

    @jax.jit
    def read(binding):
        bonds = tabulate(binding, 0.0, rules)
        return bonds.loose, bonds.tied_between(near, far)

    with jax.enable_x64(True):
        loose, tied = jax.device_get(read(BindingParameters(BINDING.epsilon, BINDING.alpha)))
    outside = quad(lambda r: 8 * np.pi * r**2 * np.expm1(-BINDING.energy(r)), distance, 4)[0]
    assert loose == pytest.approx(outside, rel=0.02)

    # In bipolar coordinates, d³r = 2π r₁ r₂ dr₁ dr₂ / w wherever r₁, r₂ and w form a triangle.
    step = distance / 1000
    r = np.arange(step / 2, distance, step)
    weight = r * np.exp(-BINDING.energy(r)) * step
    span = np.clip(r + r[:, None], near, far) - np.clip(abs(r - r[:, None]), near, far)
    assert tied == pytest.approx(2 * np.pi * weight @ span @ weight, rel=0.03)
