import math

import pytest

from hoomd_bistable import Estimate, check_time_step
from hoomd_bistable.analyses.time_step import judge


@pytest.mark.parametrize(
    ("coarse", "fine", "stderr", "bias", "verdict"),
    [
        (1.2, 1.05, 0.01, 0.2, "biased"),
        (-1.2, -1.05, 0.01, -0.2, "biased"),
        (1.02, 1.005, 0.001, 0.02, "sound"),
        (1.2, 1.05, 0.1, 0.2, "unresolved"),
        (1.0, 1.0, 0.1, 0.0, "unresolved"),
        (0.0, 0.0, math.nan, math.nan, "unresolved"),
    ],
)
def test_verdicts(coarse, fine, stderr, bias, verdict):
    judged = judge(Estimate(coarse, stderr), Estimate(fine, stderr), 0.05)
    assert judged.bias.value == pytest.approx(bias, nan_ok=True)
    assert judged.verdict == verdict


def test_a_long_step_is_caught_and_its_bias_matches_quadrature(theta1):
    # A lower barrier makes recharges frequent, and leaves the closed well stiff.
    design = theta1.updated({"binding.epsilon": 0, "source.slope": -18})
    check = check_time_step(design, dt=2.4e-5, time=60, warmup=1, replicas=64)
    recharges = check.measures["recharge_rate"]
    assert recharges.verdict == "biased"
    assert "biases recharge_rate" in check.advice[0]
    # The efficiency moves with the recharges, but there were hardly any actions.
    assert check.measures["efficiency"].verdict == "unresolved"

    source = design.source
    exact = 1 / source.passage_time(source.r_closed, source.r_open)
    assert abs(recharges.fine.value - exact) < abs(recharges.coarse.value - exact) / 2
