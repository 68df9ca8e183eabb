import numpy as np
import pytest

from hoomd_bistable import InputError, length_distributions, record, simulate


def test_without_binding_the_machine_follows_boltzmann(shallow):
    result = length_distributions(shallow, epsilon=0, time=40, replicas=32, bins=40)
    for histogram in (result.m, result.r1):
        width = np.diff(histogram.edges)
        assert histogram.density @ width == pytest.approx(1)
        assert histogram.boltzmann @ width == pytest.approx(1)
        filled = histogram.boltzmann > 0.01
        misfit = np.abs(histogram.density - histogram.boltzmann)
        assert (misfit < 4 * histogram.stderr + 0.03 * histogram.boltzmann)[filled].all()
    # Recharging keeps the Source far from its equilibrium.
    closed = result.s.centres < shallow.source.r_barrier
    assert result.s.density[closed].sum() > 10 * result.s.boltzmann[closed].sum()


def test_the_engine_counts_what_a_recording_shows(theta1):
    options = {"time": 8, "warmup": 0, "epsilon": 25, "tau_d": 0.5, "seed": 3}
    result = length_distributions(theta1, replicas=1, bins=30, **options)
    series = record(theta1, interval=0.01, **options)
    for name in ("m", "s", "r1"):
        histogram = getattr(result, name)
        expected = np.histogram(getattr(series, name)[1:], histogram.edges, density=True)[0]
        assert histogram.density == pytest.approx(expected)


def test_tallying_leaves_the_trajectories_alone(shallow):
    options = {"time": 10, "warmup": 0.123, "replicas": 20, "tau_d": 1}
    one, two = (length_distributions(shallow, threads=n, **options) for n in (1, 2))
    assert one.actions == simulate(shallow, **options).actions > 0
    assert np.array_equal(one.s.density, two.s.density)


@pytest.mark.parametrize("options", [{"bins": 1}, {"time": 1e-3}, {"bins": 9999, "replicas": 9999}])
def test_bad_input(options):
    with pytest.raises(InputError, match=next(iter(options))):
        length_distributions("theta1", **options)
