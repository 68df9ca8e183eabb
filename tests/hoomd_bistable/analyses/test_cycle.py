from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from hoomd_bistable import Estimate, InputError, driven_cycle, simulate


@pytest.fixture(scope="module")
def result(shallow):
    return simulate(shallow, time=10, replicas=16)


@given(p=st.floats(0.01, 30))
def test_the_flux_solves_the_master_equation(result, p):
    cycle = driven_cycle(replace(result, performance=Estimate(p, 1e-6)))
    rates = 1 - np.eye(3)
    rates[0, 1] = p
    weights = null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
    a, b, _ = weights / weights.sum()
    assert cycle.cycle_flux.value == pytest.approx(p * a - b, abs=1e-12)

    moved = driven_cycle(replace(result, performance=Estimate(p + 1e-6, 1e-6)))
    for name in ("cycle_flux", "pump_free_energy", "walker_forward_share"):
        change = getattr(moved, name).value - getattr(cycle, name).value
        assert getattr(cycle, name).stderr == pytest.approx(change, rel=1e-3)


def test_either_measure_can_drive(result):
    assert driven_cycle(result).pump_concentration_ratio == result.performance
    by_rate = driven_cycle(result, "relative_action_rate")
    assert by_rate.walker_step_ratio == result.relative_action_rate


def test_a_drive_that_is_lost_in_noise_or_absent(result):
    assert (
        "too near 1" in driven_cycle(replace(result, performance=Estimate(1.1, 0.2))).warnings[-1]
    )
    with pytest.raises(InputError, match="nothing to drive"):
        driven_cycle(replace(result, performance=Estimate(0, np.nan)))
