import numpy as np
import pytest

pytest.importorskip("hoomd_bistable.pair", exc_type=ImportError)

import hoomd
from hoomd.conftest import pickling_check

from hoomd_bistable.pair import DecayingMorse

PARTNERS = [("M1", "S1"), ("M2", "S2")]


def test_forces_and_energies_equal_the_formulas(system, crowd, forced):
    s = system(crowd.machines, crowd.sources, crowd.box)
    s.run(0)
    d = crowd.nearest(crowd.machines[:, None] - crowd.sources[None])
    r = np.linalg.norm(d, axis=-1)
    force = ((r < 2) * forced.binding.force(r) / r)[..., None] * d
    energy = (r < 2) * forced.binding.energy(r) / 2
    assert (r < 2).sum() > 30
    expected = np.concatenate([force.sum(axis=1), -force.sum(axis=0)]).reshape(-1, 3)
    assert s.pair.forces == pytest.approx(expected, abs=1e-9)
    assert s.pair.energies == pytest.approx(np.ravel([energy.sum(axis=1), energy.sum(axis=0)]))
    assert s.pair.compute_energy(np.arange(60), np.arange(60, 120)) == pytest.approx(s.pair.energy)


@pytest.mark.parametrize(
    ("mode", "r_on"), [("none", 0), ("shift", 0), ("xplor", 0.8), ("xplor", 3)]
)
@pytest.mark.parametrize("storage", ["default", "full"])
def test_constant_binding_equals_stock_morse(system, crowd, mode, r_on, storage):
    s = system(crowd.machines, crowd.sources, crowd.box)
    stock = hoomd.md.pair.Morse(s.nlist)
    stock.params.default = {"D0": 7, "alpha": 1.5, "r0": 0}
    s.pair.params.default = s.pair.params[PARTNERS] = {"epsilon": 7, "alpha": 1.5}
    for force in (stock, s.pair):
        force.mode = mode
        force.r_cut.default = 2.0
        force.r_on.default = r_on
    s.integrator.forces.append(stock)
    s.run(0)
    if storage == "full":  # as on a GPU
        s.nlist._cpp_obj.setStorageMode(s.nlist._cpp_obj.storageMode.full)
    s.run(1)
    assert stock.energy < -1
    for quantity in ("forces", "energies", "virials"):
        assert getattr(s.pair, quantity) == pytest.approx(getattr(stock, quantity), abs=1e-9)


def test_finite_at_zero_distance(system):
    ends = [[(0, 0, 0), (1, 0, 0)]]
    s = system(ends, ends)
    s.pair.params[PARTNERS] = {"epsilon": 14, "alpha": 5}
    s.run(3)
    assert s.pair.energy == -28
    assert not s.pair.forces.any()
    assert not s.pair.virials.any()
    assert (s.read("orientation") == [1, 0, 0, 0]).all()


def test_parameters_read_back_and_pickle(system):
    s = system([[(0, 0, 0), (1, 0, 0)]])
    s.pair.params["M2", "S2"] = {"epsilon": 3, "alpha": 2, "tau_d": float("inf")}
    for _ in range(2):
        assert s.pair.params["S1", "M1"] == {"epsilon": 25, "alpha": 5, "tau_d": 1}
        assert s.pair.params["M2", "S2"] == {"epsilon": 3, "alpha": 2, "tau_d": None}
        assert (s.pair.r_cut["M1", "S1"], s.pair.mode) == (2, "none")
        pickling_check(s.pair)
        s.run(0)
    assert isinstance(s.pair, hoomd.md.pair.Pair)
    assert {"energy", "forces", "virials"} <= set(s.pair.loggables)


@pytest.mark.parametrize(
    ("types", "change", "message"),
    [
        (("M1", "S1"), {"tau_d": 0}, "tau_d is 0"),
        (("M1", "S1"), {"epsilon": -1}, "epsilon is -1"),
        (("M1", "S1"), {"alpha": 0}, "alpha is 0"),
        (("M1", "S1"), {"alpha": float("nan")}, "alpha is NaN"),
        (("A", "B"), {"tau_d": 1}, "source_types"),
        (("S1", "S2"), {"tau_d": 1}, "exactly one"),
    ],
)
def test_bad_parameters_are_refused_when_set(types, change, message):
    pair = DecayingMorse(hoomd.md.nlist.Cell(0.4))
    with pytest.raises(ValueError, match=message):
        pair.params[types] = {"epsilon": 1, "alpha": 1} | change


def test_source_types_say_which_end_holds_the_clock(system):
    s = system([[(0, 0, 0), (3, 0, 0)]], [[(0, 0, 0), (-1, 0, 0)]])
    pair = DecayingMorse(s.nlist, default_r_cut=1, source_types="M1")
    pair.params.default = {"epsilon": 0, "alpha": 1}
    pair.params["M1", "S1"] = {"epsilon": 1, "alpha": 5, "tau_d": 1}
    s.integrator.forces[1] = pair
    s.run(100)
    assert pair.energy == pytest.approx(-np.exp(-1))
    assert s.read("orientation")[:, 1:].any(axis=1).tolist() == [True, False, False, False]
