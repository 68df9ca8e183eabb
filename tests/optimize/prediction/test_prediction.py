import json
import math
from collections import defaultdict
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

import jax
import numpy as np
import pytest

from bistable_optimize import Parameters, predict, predicted_measures
from bistable_optimize.prediction.checked import checked_ranges
from bistable_optimize.prediction.prediction import traced_arguments
from hoomd_bistable import Design, Dimer, simulate

STORED = Path(__file__).parents[3] / "benchmarks" / "prediction.json"


@pytest.fixture(scope="module")
def held_out():
    runs = json.loads(STORED.read_text())["runs"]
    return [(Design.from_dict(run["design"]), run) for run in runs]


def agrees(design, run):
    prediction = predict(design)
    return all(
        getattr(prediction, name).value == pytest.approx(run[name]["value"], rel=0.25)
        for name in ("performance", "efficiency")
    )


def test_without_binding_each_dimer_is_alone(theta1):
    prediction = predict(theta1, epsilon=0, dt=0)
    source = theta1.source
    assert prediction.performance.value == pytest.approx(1, abs=0.01)
    assert prediction.relative_action_rate.value == pytest.approx(1, abs=0.01)
    discharge_time = source.passage_time(source.r_closed, source.r_open)
    assert prediction.recharge_rate.value == pytest.approx(1 / discharge_time, rel=0.01)
    ratio = theta1.machine.capacity / source.capacity
    assert prediction.energy_efficiency.value == pytest.approx(ratio, rel=1e-6)


def test_the_time_step_hastens_the_source_as_it_does_in_simulation(theta1):
    assert predict(theta1, epsilon=0).recharge_rate.value == pytest.approx(0.143, rel=0.03)


@pytest.mark.parametrize(
    ("name", "epsilon", "performance", "power"),
    [("theta1", 14, 4.43, 4.97e-3), ("theta2", 14, 3.31, 3.25e-3), ("theta3", 15, 4.58, 5.24e-3)],
)
def test_the_papers_peaks(name, epsilon, performance, power):
    prediction = predict(name, epsilon=epsilon)
    assert prediction.performance.value == pytest.approx(performance, rel=0.15)
    assert prediction.power.value == pytest.approx(power, rel=0.15)


def test_strong_bonds_trap_theta2_and_leave_theta3_idle():
    trapped = predict("theta2")
    assert trapped.performance.value < 0.01
    assert math.isnan(trapped.efficiency.value)
    assert predict("theta3").performance.value == pytest.approx(1, abs=0.05)


def test_the_decay_time_reaches_the_model_outside_the_pytree(theta1):
    parameters, tau_d = traced_arguments(theta1.with_binding(tau_d=2))
    assert (parameters.binding.tau_d, tau_d) == (None, 2)


def test_some_held_out_designs(held_out):
    assert sum(agrees(*case) for case in held_out[:4]) >= 3


def test_the_checked_range_is_that_of_the_held_out_designs(held_out):
    values = defaultdict(list)
    for design, _ in held_out:
        for name, limits in checked_ranges(design).items():
            values[name, limits].append(attrgetter(name)(design))
    for (name, (low, high)), seen in values.items():
        assert low <= min(seen) <= 1.07 * low, name
        assert high / 1.07 <= max(seen) <= high, name


def test_the_command_prints_the_keys_of_simulate(bistable, theta1):
    answer = bistable("predict", "theta1", "--epsilon", 14, "--json")
    predicted, simulated = answer.json(), simulate(theta1, time=0.01, warmup=0).to_dict()
    assert (answer.status, answer.err) == (0, "")
    assert predicted.keys() == simulated.keys()
    assert predicted["settings"].keys() == simulated["settings"].keys()
    assert predicted["performance"] == {"value": pytest.approx(4.43, rel=0.15), "stderr": None}


def test_the_command_says_what_lies_outside_the_checked_range(bistable):
    answer = bistable("predict", "theta1", "--epsilon", 8)
    assert answer.status == 0
    assert "performance" in answer.out
    assert "outside what the model was checked on: binding.epsilon is 8" in answer.err


def test_a_source_that_would_be_recharged_onto_its_barrier_draws_a_warning(theta1):
    source = Dimer(2.8185, 3.2251, 9.6647, 55.442, 0.84633, 5.7844, 35.484)
    assert "far from its well" in predict(replace(theta1, source=source)).warnings[0]
    assert not predict("strong").warnings


@pytest.mark.parametrize(
    ("name", "performance", "efficiency"),
    [("tuned", 11.22, 0.1036), ("strong", 19.53, 0.1022), ("frugal", 10.85, 0.352)],
)
def test_the_records_are_predicted_as_they_were_measured(name, performance, efficiency):
    prediction = predict(name)
    assert prediction.performance.value == pytest.approx(performance, rel=0.1)
    assert prediction.efficiency.value == pytest.approx(efficiency, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--dt", -1], "dt is -1"),
        (["--epsilon", 500], "too large for the bond"),
        (["--epsilon", 900, "--dt", 0], "no finite answer"),
        (["--set", "binding.alpha=0.5"], "no room"),
    ],
)
def test_bad_input(bistable, arguments, cause):
    answer = bistable("predict", "theta1", *arguments)
    assert answer.status == 2
    assert cause in answer.err


@pytest.mark.validate
def test_nine_in_ten_held_out_designs_are_within_a_quarter(held_out):
    assert len(held_out) >= 30
    assert np.mean([agrees(*case) for case in held_out]) >= 0.9


@pytest.mark.validate
def test_forced_dissociation(theta1):
    prediction = predict(theta1, epsilon=25, tau_d=1)
    assert prediction.performance.value == pytest.approx(25.5, rel=0.1)
    assert prediction.efficiency.value == pytest.approx(1.06e-2, rel=0.25)
    slow, constant = (predict(theta1, epsilon=14, tau_d=tau_d) for tau_d in (1e7, math.inf))
    assert slow.performance.value == pytest.approx(constant.performance.value, rel=0.05)


@pytest.mark.validate
def test_the_gradient_matches_finite_differences(theta1, float64):
    leaves, tree = jax.tree.flatten(Parameters.from_design(theta1))

    def efficiency(values):
        return predicted_measures(tree.unflatten(list(values)))["efficiency"]

    leaves = np.array(leaves)
    gradient = np.array(jax.grad(efficiency)(leaves))
    for step in 1e-6 * leaves * np.random.default_rng(0).normal(size=(4, len(leaves))):
        difference = (efficiency(leaves + step) - efficiency(leaves - step)) / 2
        assert gradient @ step == pytest.approx(difference, rel=0.02)
