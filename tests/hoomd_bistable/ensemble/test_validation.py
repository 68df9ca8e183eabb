"""The long checks of `make validate`. Agreement means within three combined standard errors."""

import math
from functools import cache

import pytest

from hoomd_bistable import simulate
from hoomd_bistable.ensemble.kernel import VARIABLE, engine
from hoomd_bistable.model.published import PEAKS

pytestmark = pytest.mark.validate

MEASURES = ("performance", "power", "efficiency")

# An independent implementation's figures for the rows of PEAKS. Its runs held 150 to 1,150 actions.
INDEPENDENT = [
    (4.3, 5.1e-3, 2.1e-3),
    (3.0, 2.9e-3, 1.0e-3),
    (4.6, 5.3e-3, 2.3e-3),
    (25.73, 4.4e-2, 1.03e-2),
    (25.45, 4.4e-2, 6.2e-3),
    (26.03, 4.3e-2, 6.5e-3),
]


def agrees(label, ours, value, error):
    gap = (ours.value - value) / math.hypot(ours.stderr, error)
    print(f"\n  {label}: {ours} against {value:.4g} ± {error:.2g} ({gap:+.1f} errors)", end="")
    return abs(gap) < 3


@cache
def measured(row):
    point = PEAKS[row]
    time = 6000 if point.tau_d is None else 1500
    return simulate(point.preset, epsilon=point.epsilon, tau_d=point.tau_d, time=time, replicas=64)


@pytest.mark.parametrize("row", range(len(PEAKS)))
def test_peaks_match_an_independent_implementation(row):
    forced = PEAKS[row].tau_d is not None
    noise = (0.003, 0.05, 0.05) if forced else (0.07, 0.07, 0.07)
    verdicts = [
        agrees(f"{PEAKS[row].label} {name}", getattr(measured(row), name), value, value * fraction)
        for name, value, fraction in zip(MEASURES, INDEPENDENT[row], noise, strict=True)
    ]
    assert all(verdicts)


@pytest.mark.parametrize("row", range(len(PEAKS)))
def test_peaks_match_the_paper(row):
    verdicts = [
        agrees(f"{PEAKS[row].label} {name}", getattr(measured(row), name), *printed)
        for name, printed in PEAKS[row].measures.items()
        # The next test deals with these.
        if name != "performance" or PEAKS[row].tau_d is None
    ]
    assert all(verdicts)


@pytest.mark.parametrize("row", [row for row, point in enumerate(PEAKS) if point.tau_d])
def test_performance_under_decay_is_within_two_percent_of_the_papers(row):
    printed, _ = PEAKS[row].measures["performance"]
    print(f"\n  {PEAKS[row].label}: {measured(row).performance} against {printed}", end="")
    assert measured(row).performance.value == pytest.approx(printed, rel=0.02)


def test_the_machine_alone_matches_quadrature():
    result = simulate("theta1", epsilon=0, time=6000, replicas=64)
    assert agrees("performance", result.performance, 1, 0)
    assert agrees("relative action rate", result.relative_action_rate, 1, 0)


@pytest.mark.parametrize(
    ("noise", "dt", "rate"),
    [
        ("gaussian", 1e-5, 0.142),
        ("leimkuhler-matthews", 1e-5, 0.127),
        ("uniform", 1e-5, 0.117),
        ("uniform", 2.5e-6, 0.128),
    ],
)
def test_each_integrator_has_its_own_recharge_rate(noise, dt, rate):
    result = simulate("theta1", epsilon=0, time=500, warmup=10, replicas=32, noise=noise, dt=dt)
    # The independent implementation gave no errors; 2 % is that of a run of this length.
    assert agrees(f"{noise}, dt {dt:g}", result.recharge_rate, rate, 0.02 * rate)


@pytest.mark.parametrize(
    ("path", "precision"),
    [(engine.instruction_sets()[0], "double")]
    + [(path, "single") for path in engine.instruction_sets()[1:]],
)
def test_precisions_and_instruction_sets_agree(path, precision, monkeypatch):
    monkeypatch.delenv(VARIABLE, raising=False)
    run = {"epsilon": 25, "tau_d": 1, "time": 300, "warmup": 100}
    reference = simulate("theta1", **run, replicas=128, seed=1)
    monkeypatch.setenv(VARIABLE, path)
    other = simulate("theta1", **run, replicas=48, seed=2, precision=precision)
    for name in (*MEASURES, "strict_performance", "recharge_rate"):
        expected = getattr(reference, name)
        label = f"{path} {precision} {name}"
        assert agrees(label, getattr(other, name), expected.value, expected.stderr)
