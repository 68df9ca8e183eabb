"""The figures of curves, on made-up tallies whose measures are known."""

import math

import numpy as np
import pytest

from hoomd_bistable import Result, simulate
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.formulas import break_distance
from hoomd_bistable.reproduction import catalogue, plan, thresholds, workbench
from hoomd_bistable.results.result import RunRecord
from hoomd_bistable.results.tallies import Tallies
from hoomd_bistable.sweeps.units import seed_for


def like_the_paper(design):
    epsilon, tau_d = design.binding.epsilon, design.binding.tau_d
    if tau_d is None:
        floor = 1 if epsilon < 14 or design.source.r_open == 4 else 0
        return floor + (4.43 - floor) * math.exp(-((epsilon - 14) ** 2) / 4)
    return 3 + 22.5 * math.exp(-(math.log10(tau_d) ** 2) / 2)


@pytest.fixture
def verdicts(bench, monkeypatch):
    """Make a figure from runs with a given performance, and return its verdicts by quantity."""

    def result(point, p):
        settings, alone = point.settings, machine_alone(point.design.machine)
        rng = np.random.default_rng(seed_for(point.key))
        checks, size = settings.checks(settings.time), settings.replicas
        usable = (p * alone.usable_probability * checks * rng.normal(1, 0.05, size)).astype(int)
        tallies = Tallies.of(
            settings.interval,
            [checks] * size,
            usable=usable,
            strictly_usable=usable // 2,
            actions=rng.poisson(0.9 * p * alone.action_rate * settings.time, size),
            recharges=rng.poisson(settings.time / (7 + (point.design.binding.tau_d or 0)), size),
        )
        rest = {"complete": True, "steps": 1, "seconds": 1, "paths": ("avx2",)}
        return Result.of(RunRecord(**vars(point), tallies=tallies, **rest))

    def make(name, effort, performance=like_the_paper):
        asked = set()

        def measure_points(points, *_):
            asked.update(points)
            return [result(point, performance(point.design)) for point in points]

        monkeypatch.setattr(workbench, "measure_points", measure_points)
        monkeypatch.setattr(thresholds, "_TIME", 1)
        monkeypatch.setattr(thresholds, "_WARMUP", 1)
        monkeypatch.setattr(thresholds, "_SAMPLES", 10)
        bench.effort, bench.outcomes = effort, {}
        module = catalogue.maker(name)
        section = module.make(bench)
        assert asked == set(module.points(effort))
        return {row.quantity: row.verdict for row in section.comparisons}

    return make


def test_fig6_tells_agreement_from_disagreement(verdicts):
    like = verdicts("fig6", "paper")
    idle = verdicts("fig6", "paper", lambda design: 2 + design.binding.epsilon / 100)
    for quantity in (
        "p of θ1, ε = 14",
        "p of θ1, ε₀ = 25, τ_d = 1",
        "ε at the peak of p, θ1",
        "p of θ1, ε = 25",
        "p of θ3, ε = 25",
    ):
        assert (like[quantity], idle[quantity]) == ("agrees", "differs"), quantity


@pytest.mark.parametrize(
    ("name", "effort", "quantity", "verdict"),
    [
        ("fig6", "quick", "p of θ1, ε up to 8", "too noisy"),
        ("fig7", "paper", "p over the relative action rate, ε from 13 to 16", "agrees"),
        ("fig15", "standard", "recharges of θ1, τ_d from 100 to 1000", "agrees"),
        ("fig17", "quick", "p′ of θ2, ε₀ = 25, τ_d = 1", "differs"),
        ("fig18", "standard", "plateau of p, θ2, ε₀ = 15", "agrees"),
    ],
)
def test_figures(verdicts, name, effort, quantity, verdict):
    assert verdicts(name, effort)[quantity] == verdict


def test_each_effort_goes_on_from_the_one_before():
    for curve in (
        lambda effort: plan.constant_binding("theta1", effort),
        lambda effort: plan.decaying_binding("theta2", 25, effort),
        lambda effort: plan.decaying_binding("theta2", 15, effort),
        lambda effort: plan.decaying_binding("theta4", None, effort),
    ):
        quick, standard, paper = map(curve, catalogue.EFFORTS)
        for less, more in ((quick, standard), (standard, paper)):
            for value, point in less.items():
                assert point.key == more[value].key
                assert point.settings.time < more[value].settings.time


def test_the_scan_of_thresholds_meets_the_engine_s_own_tally(bench, theta1, monkeypatch):
    for name, value in {"_TIME": 30, "_WARMUP": 10, "_SAMPLES": 1500}.items():
        monkeypatch.setattr(thresholds, name, value)
    design = theta1.with_binding(25, 1)
    near, far = thresholds.scan(bench, design, [break_distance(5), 3])
    seed = seed_for("thresholds", design, 0)
    tallied = simulate(design, time=30, warmup=10, replicas=16, seed=seed).strict_performance
    assert near.value == pytest.approx(tallied.value, rel=0.005)
    assert 0 < far.value < 0.9 * near.value


@pytest.mark.parametrize("name", ["table1", "table3"])
def test_tables(bench, name):
    section = catalogue.maker(name).make(bench)
    column = section.table[0].index("θ2")
    assert {row[0]: row[column] for row in section.table}["Source's capacity"] == "33.36"
    assert all(row.verdict == "agrees" for row in section.comparisons)
