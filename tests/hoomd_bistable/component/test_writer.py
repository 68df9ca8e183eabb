import pytest

pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)

import hoomd

from hoomd_bistable import InputError, analyze
from hoomd_bistable.component import build_simulation
from hoomd_bistable.model.rules import Rules


@pytest.fixture
def simulation(device, theta1, tmp_path):
    return build_simulation(theta1, device=device, gsd=tmp_path / "run.gsd", gsd_period=10)


def analyzed(simulation, **options):
    writer = simulation.operations.writers[0]
    writer.flush()
    return analyze(writer.filename, **options)


def test_the_file_states_what_was_changed_before_the_run(simulation, forced):
    integrator = simulation.operations.integrator
    integrator.dt = 5e-6
    integrator.methods = [hoomd.md.methods.Brownian(hoomd.filter.All(), kT=2, default_gamma=0.3)]
    integrator.forces[0].params["machine"]["slope"] = 0.5
    integrator.forces[1].params[[("M1", "S1"), ("M2", "S2")]] = forced.to_dict()["binding"]
    simulation.operations.updaters[0].clocks_clear = "recharge"
    simulation.run(110)
    found = analyzed(simulation)
    assert (found.time, found.kT, found.gamma) == (pytest.approx(5e-4), 2, 0.3)
    assert found.design == forced.updated({"machine.slope": 0.5})
    assert found.rules == Rules(2, "recharge")
    assert not any("may not be what was run" in warning for warning in found.warnings)


def test_a_change_between_runs_splits_the_file(simulation):
    simulation.run(50)
    simulation.operations.integrator.methods[0].kT = 2
    with pytest.warns(RuntimeWarning, match="kT changed after the first frame") as caught:
        simulation.run(50)
    assert [each.filename for each in caught] == [__file__]
    with pytest.raises(InputError, match="changed its kT by step 60"):
        analyzed(simulation)
    assert "kT given does not hold for all" in " ".join(analyzed(simulation, kT=2).warnings)
    later = analyzed(simulation, kT=2, skip=50e-5)
    assert (later.frames, later.kT) == (5, 2)
    assert "does not hold" not in " ".join(later.warnings)


def test_a_ramp_of_temperature_is_a_change(simulation):
    simulation.operations.integrator.methods[0].kT = hoomd.variant.Ramp(1, 2, 0, 100)
    with pytest.warns(RuntimeWarning, match="kT changed"):
        simulation.run(30)


def test_what_the_file_cannot_describe_is_stated_as_a_doubt(simulation):
    integrator = simulation.operations.integrator
    integrator.methods = [hoomd.md.methods.Langevin(hoomd.filter.All(), kT=1)]
    integrator.forces[1].params["M1", "S1"]["epsilon"] = 3
    simulation.run(20)
    said = " ".join(analyzed(simulation).warnings)
    assert "used Langevin, not Brownian" in said
    assert "2 different bindings" in said


def test_a_truncated_file_keeps_its_statement(simulation, theta1):
    simulation.operations.writers[0].truncate = True
    simulation.run(30)
    assert analyzed(simulation).design == theta1


@pytest.mark.parametrize("change", ["dt", "gamma", "design"])
def test_a_step_that_has_become_unstable_is_refused(device, change):
    simulation = build_simulation("theta1", device=device)
    simulation.run(1)
    integrator = simulation.operations.integrator
    if change == "dt":
        integrator.dt = 1e-4
    elif change == "gamma":
        integrator.methods[0].gamma["S1"] = 0.01
    else:
        integrator.forces[0].params["source"]["alpha_closed"] *= 3
    with pytest.raises(InputError, match="too large for the closed well of source"):
        simulation.run(1)
    assert simulation.timestep == 1
