"""The two presets that are ours must behave as the paper says that its starting designs do."""

import pytest

from bistable_optimize import find_landscape, loss


def test_binding_only_raises_the_barrier_of_the_generic_source():
    landscape = find_landscape("generic")
    machine, source = landscape.design.machine, landscape.design.source
    assert "4" not in landscape.states
    assert source.capacity > machine.capacity
    assert landscape.transition("3", "5").barrier > source.barrier > 10
    assert landscape.transition("3", "w").barrier > source.barrier


def test_the_machine_activates_a_source_too_weak_to_charge_it():
    landscape = find_landscape("activated")
    machine, source = landscape.design.machine, landscape.design.source
    assert source.r_barrier == pytest.approx(machine.wells[0], abs=0.05)
    assert source.barrier == pytest.approx(10, abs=0.1)
    assert landscape.transition("3", "4").barrier == pytest.approx(2.5, abs=0.1)
    assert landscape.transition("4", "5").barrier > 10
    assert loss("activated") == loss("activated", penalties=False) == pytest.approx(1e-2, rel=0.1)
