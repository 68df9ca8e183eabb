import runpy
import sys

import numpy as np
import pytest

pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)

import hoomd

from hoomd_bistable import Binding, Design, InputError, Units, analyze, export_script, load_design
from hoomd_bistable.component import build_simulation


@pytest.fixture(scope="module")
def device_in_nm(samples):
    """θ1 with a unit of length of 5 nm, and of time of 5 µs."""
    return load_design(samples / "design-2.toml")


def in_units(design, length, energy):
    units = Units(length, energy, "300 K")
    factors = units.si("length") / 1e-9, units.kT / design.kT
    dimers = (
        dimer.rescaled(1 / factors[0], factors[1]) for dimer in (design.machine, design.source)
    )
    sections = Design(*dimers, Binding(0, factors[0]), units).to_dict()
    sections["binding"] |= {"epsilon": "25 kT", "tau_d": "5 us"}
    return Design.from_dict(sections | {"conditions": {"diffusion": "50 um^2/s"}})


def run_script(path, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [path.name, *map(str, arguments)])
    return runpy.run_path(str(path))["simulation"]


def positions(simulation):
    return simulation.state.get_snapshot().particles.position.copy()


@pytest.mark.parametrize("layout", [{}, {"replicas": 3}, {"machines": 2, "sources": 6}])
@pytest.mark.parametrize(("length", "energy", "size"), [("Å", "kcal/mol", 50), ("m", "J", 5e-9)])
def test_a_simulation_follows_its_reduced_twin(device_in_nm, theta1, layout, length, energy, size):
    twin = build_simulation(theta1.with_binding(25, 1), box=12, source_gamma=0.2, **layout)
    design = in_units(device_in_nm, length, energy)
    own = {"source_diffusion": "25 um^2/s", "dt": "50 ps"}
    simulation = build_simulation(design, box="60 nm", **own, **layout)
    for each in (twin, simulation):
        each.run(200)
    assert positions(simulation) / size == pytest.approx(positions(twin), abs=1e-4)


def test_a_bath_takes_a_concentration_that_one_pair_cannot(device_in_nm):
    with pytest.raises(InputError, match=r"1 mM is too high for one pair.*a bath"):
        build_simulation(device_in_nm, concentration="1 mM")
    bath = build_simulation(device_in_nm, concentration="1 mM", machines=1, sources=30)
    assert 30 / bath.state.box.volume == pytest.approx(1e-3 * 0.602214076)


def test_a_dilute_box_needs_no_cells(device_in_nm):
    simulation = build_simulation(device_in_nm, concentration="10 pM")
    simulation.run(20)
    assert isinstance(simulation.operations.integrator.forces[1].nlist, hoomd.md.nlist.Tree)


def test_a_restart_keeps_its_units_and_conditions(device_in_nm, tmp_path):
    path = tmp_path / "a.gsd"
    first = build_simulation(device_in_nm, diffusion="10 um^2/s", gsd=path, gsd_period=10)
    first.run(20)
    first.operations.writers[0].flush()
    second = build_simulation(device_in_nm, restart=path)
    assert second.operations.integrator.dt == first.operations.integrator.dt == 2.5e-10
    with pytest.raises(InputError, match="the run was in nm"):
        build_simulation("theta1", restart=path)


def test_a_script_runs_in_the_designs_units(device_in_nm, theta1, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    export_script(theta1.with_binding(25, 1), "twin.py", box=110, machine_gamma=0.2)
    export_script(device_in_nm, "run.py", box="550 nm", machine_diffusion="25 um^2/s")
    for name, steps in (("twin", 1000), ("run", 500), ("run", 1000)):
        run_script(tmp_path / f"{name}.py", monkeypatch, "--steps", steps, "--out", f"{name}.gsd")
    twin, found = analyze("twin.gsd"), analyze("run.gsd")
    assert found.design.parameters() == device_in_nm.parameters()
    assert found.design.units == device_in_nm.units
    assert found.kT / np.array(found.frictions) == pytest.approx([25e6, 50e6])
    assert found.time == pytest.approx(twin.time * 5e-6, rel=1e-9, abs=0)
    assert found.lengths["m"].mean == pytest.approx(5 * twin.lengths["m"].mean, rel=1e-3)
    assert not any("may not be" in warning for warning in found.warnings)


def test_a_script_of_format_3_runs(samples, device_in_nm, monkeypatch, tmp_path):
    run_script(samples / "script-3.py", monkeypatch, "--steps", 200, "--out", tmp_path / "a.gsd")
    found = analyze(tmp_path / "a.gsd")
    assert (found.design.units, found.frames) == (device_in_nm.units, 3)
