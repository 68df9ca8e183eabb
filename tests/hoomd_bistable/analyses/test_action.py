import numpy as np
import pytest

from hoomd_bistable import SimulationError, trace_action


def test_an_action_passes_through_every_state_in_order():
    action = trace_action("theta2", tau_d=1)
    series, machine = action.series, action.design.machine
    assert list(action.stages) == list("12345678")
    assert (np.diff([*action.stages.values(), action.discharged]) > 0).all()
    assert (np.diff(series.time) > 0).all()
    for state, time in action.stages.items():
        assert series.state[series.time == time] == state
    # The replay is the run that was found.
    assert series.time[np.argmax(series.m >= machine.r_open)] == action.charged
    assert series.m[-1] < machine.r_closed
    assert not action.warnings


def test_a_complex_that_never_parts_is_reported():
    action = trace_action("theta1", 3, epsilon=25, time=1)
    assert list(action.stages) == list("345")
    assert action.discharged is None
    assert "6 or 7 or 8" in action.warnings[0]
    assert "still charged" in action.warnings[1]


def test_no_success_is_an_error():
    with pytest.raises(SimulationError, match="in 20 tries"):
        trace_action("theta1", 3, epsilon=1, tries=20)
