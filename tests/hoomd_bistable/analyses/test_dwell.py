import pytest

from hoomd_bistable import dwell_times
from hoomd_bistable.model.baseline import machine_alone


@pytest.mark.parametrize("time", [1.0, 1000.0])
def test_rates_match_quadrature_with_and_without_censoring(shallow, time):
    result = dwell_times(shallow, replicas=600, time=time)
    alone = machine_alone(shallow.machine)
    assert (result.uncharged.arrivals.censored > 0) == (time == 1) == bool(result.warnings)
    for measured, exact in (
        (result.uncharged.rate, 1 / alone.charging_time),
        (result.charged.rate, 1 / alone.discharging_time),
        (result.action_rate, alone.action_rate),
    ):
        assert measured.value == pytest.approx(exact, abs=3 * measured.stderr + 0.05 * exact)
    assert result.charged.exact_rate == pytest.approx(1 / alone.discharging_time)
