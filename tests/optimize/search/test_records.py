import pytest

from hoomd_bistable import load_design, simulate

# The largest α, and the confirmed p and η of docs/records.md.
RECORDS = {"tuned": (5, 10.5, 0.098), "strong": (8, 19.2, 0.099), "frugal": (8, 10.0, 0.32)}


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_keeps_the_rules(theta1, name):
    design = load_design(name)
    assert design.machine == theta1.machine
    assert design.binding.tau_d is None
    assert design.binding.alpha <= RECORDS[name][0]
    assert 10 <= design.source.capacity <= 50.2
    assert design.source.barrier >= 10


@pytest.mark.validate
@pytest.mark.parametrize("name", RECORDS)
def test_a_record_holds_in_a_fresh_run(name):
    result = simulate(name, time=2500, replicas=32, seed=6)
    for measured, low in zip(
        (result.performance, result.efficiency), RECORDS[name][1:], strict=True
    ):
        assert measured.value + 2 * measured.stderr >= low
