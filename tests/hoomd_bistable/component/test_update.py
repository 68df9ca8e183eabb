"""θ1 has r_closed = 0.69, r_open = 3.01 and a recharge distance of 2.76."""

import pickle

import numpy as np
import pytest

pytest.importorskip("hoomd_bistable.update", exc_type=ImportError)

import hoomd
from hoomd.conftest import pickling_check

from hoomd_bistable import InputError
from hoomd_bistable.update import Recharge

SPENT = [[(0, 0, 0), (3.1, 0, 0)]]
FAR = [(0, 8, 0), (1.2, 8, 0)]


@pytest.mark.parametrize(
    ("s", "machines", "recharges"),
    [
        (3.02, [FAR], 1),
        (3.00, [FAR], 0),
        (3.1, [], 1),
        (3.1, [[(0, 2.77, 0), (3.1, 2.77, 0)]], 1),
        (3.1, [[(0, 2.75, 0), (0, 4, 0)]], 0),
        (3.1, [[(3.1, 4, 0), (3.1, 2.75, 0)]], 0),
        (3.1, [FAR, [(0, -2.75, 0), (0, -4, 0)], FAR], 0),
        (3.1, [[(3.1, 0, 0), (0, 0, 0)]], 1),  # These ends do not bind each other.
    ],
)
def test_the_rule(system, s, machines, recharges):
    made = system(machines, [[(0, 0, 0), (s, 0, 0)]])
    made.run(3)
    assert made.recharge.recharges == recharges
    half = (0.69 if recharges else s) / 2
    assert made.read("position")[-2:, 0] == pytest.approx([s / 2 - half, s / 2 + half])


@pytest.mark.parametrize("storage", ["default", "full"])
def test_a_crowd_recharges_about_its_centres_and_axes(system, crowd, theta1, storage):
    centre = crowd.sources.mean(axis=1, keepdims=True)
    arms = crowd.sources - centre
    arms /= 2 * np.linalg.norm(arms, axis=-1, keepdims=True)
    lengths = np.linspace(2.9, 3.6, 30)
    sources, machines = centre + lengths[:, None, None] * arms, crowd.machines[:2]
    nearest = np.linalg.norm(crowd.nearest(machines[:, None] - sources), axis=-1).min(axis=0)
    due = (lengths > 3.01) & (nearest > 2.76).all(axis=1)
    assert 3 < due.sum() < (lengths > 3.01).sum()

    s = system(machines, sources, crowd.box)
    s.run(0)
    if storage == "full":  # as on a GPU
        s.nlist._cpp_obj.setStorageMode(s.nlist._cpp_obj.storageMode.full)
    images = s.read("image")
    s.run(1)
    assert s.recharge.recharges == due.sum()
    assert (s.read("image") != images).any()
    unwrapped = s.read("position") + s.read("image") @ crowd.box.to_matrix().T
    expected = np.where(due[:, None, None], centre + 0.69 * arms, sources)
    assert unwrapped[4:] == pytest.approx(expected.reshape(-1, 3), abs=1e-12)
    energy = theta1.source.energy(np.where(due, 0.69, lengths))
    assert 2 * s.bond.energies[4::2] == pytest.approx(energy)


def test_a_recharge_clears_both_clocks(system):
    ends = [[(0, 0, 0), (2.7, 0, 0)]]
    s = system(ends, ends)
    s.run(50)
    s.edit(position={2: (0, 6, 0), 3: (3.1, 6, 0)})
    assert s.read("orientation")[2:, 1].all()
    s.run(1)
    assert (s.read("orientation") == [1, 0, 0, 0]).all()
    s.edit(position={2: (0, 0, 0), 3: (2.7, 0, 0)})
    s.run(0)
    assert s.pair.energy == -50


def test_true_orientations_are_left_alone(system):
    s = system([FAR], SPENT)
    s.integrator.forces.remove(s.pair)
    s.edit(orientation={2: (0.6, 0.8, 0, 0)})
    s.run(1)
    assert s.recharge.recharges == 1
    assert s.read("orientation")[2].tolist() == [0.6, 0.8, 0, 0]


def test_a_lazy_neighbor_list_hears_of_the_jump(system):
    s = system([[(1.2, 0.5, 0), (1.2, 5, 0)]], SPENT)
    stock = hoomd.md.pair.Morse(hoomd.md.nlist.Cell(0.1, rebuild_check_delay=99), default_r_cut=0.6)
    stock.params.default = {"D0": 1, "alpha": 1, "r0": 0}
    s.integrator.forces.append(stock)
    s.simulation.operations.updaters[0] = Recharge(
        1, s.nlist, 0.69, 3.01, 5, partners=[("M2", "S2")]
    )
    s.run(0)
    assert stock.energy == 0
    s.run(1)
    assert stock.energy < -0.5


def test_a_machine_that_a_box_resize_brings_near_counts(system):
    s = system([[(0, 4, 0), (0, 5.2, 0)]], [[(0, 0, 0), (1, 0, 0)]])
    s.run(1)
    s.edit(position={3: (3.1, 0, 0)})
    squeeze = hoomd.update.BoxResize(1, hoomd.variant.box.Constant(hoomd.Box(20, 10, 20)))
    s.simulation.operations.updaters.insert(0, squeeze)
    s.run(2)
    assert s.recharge.recharges == 0


def test_trigger_and_parameters_change_while_attached(system):
    s = system([[(0, 3, 0), (0, 4.2, 0)]], SPENT)
    s.recharge.alpha = 4
    s.run(2)
    assert (s.recharge.recharges, s.recharge.alpha) == (0, 4)
    s.recharge.alpha, s.recharge.r_closed, s.recharge.trigger = 5, 0.8, 10
    s.run(8)
    assert s.recharge.recharges == 0
    s.run(1)
    assert np.diff(s.read("position")[2:, 0]) == pytest.approx(0.8)
    with pytest.raises(hoomd.error.MutabilityError):
        s.recharge.bond_type = "machine"


def test_the_count_is_logged_pickled_and_kept_when_detached(system):
    s = system([FAR], SPENT)
    pickling_check(s.recharge)
    s.run(1)
    assert pickle.loads(pickle.dumps(s.recharge)).recharges == 1
    s.simulation.operations.updaters.remove(s.recharge)
    pickling_check(s.recharge)
    s.edit(position={2: (0, 0, 0), 3: (3.1, 0, 0)})
    s.run(1)
    assert s.recharge.recharges == 1
    s.simulation.operations.updaters.append(s.recharge)
    s.run(1)
    logger = hoomd.logging.Logger(["scalar"])
    logger += s.recharge
    assert logger.log()["hoomd_bistable"]["update"]["Recharge"]["recharges"] == (2, "scalar")


def test_an_attached_updater_pickles(system):
    s = system([FAR], [[(0, 0, 0), (1, 0, 0)]])
    s.run(1)
    pickling_check(s.recharge)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r_open": 0.5}, "greater than r_closed"),
        ({"alpha": 0}, "alpha is 0"),
        ({"r_closed": float("nan")}, "r_closed is NaN"),
        ({"partners": ("M1", "S1")}, "pairs of types"),
        ({"clocks_clear": "appart"}, "did you mean 'apart'"),
        ({"nlist": 0.4}, "NeighborList"),
    ],
)
def test_bad_parameters_are_refused(change, message):
    good = {"nlist": hoomd.md.nlist.Cell(0.4), "r_closed": 0.69, "r_open": 3.01, "alpha": 5}
    with pytest.raises(ValueError, match=message):
        Recharge(10, **good | change)


def test_an_unknown_type_is_named_and_can_be_mended(system):
    s = system([FAR], SPENT)
    s.recharge.bond_type = "sorce"
    with pytest.raises(hoomd.error.SimulationDefinitionError, match="did you mean 'source'"):
        s.run(1)
    s.recharge.bond_type = "source"
    s.run(1)
    assert s.recharge.recharges == 1


@pytest.mark.parametrize(
    ("clocks_clear", "gap", "cleared"),
    [(None, 2.77, True), ("apart", 2.77, True), ("apart", 2.75, False), ("recharge", 6, False)],
)
def test_the_clocks_of_an_unspent_source_clear_when_it_is_apart(system, clocks_clear, gap, cleared):
    ends = [[(0, 0, 0), (1, 0, 0)]]
    s = system(ends, ends)
    if clocks_clear:
        s.recharge.clocks_clear = clocks_clear
    s.run(50)
    s.edit(position={2: (0, gap + 0.5, 0), 3: (1, gap, 0)})
    s.run(1)
    s.edit(position={2: (0, 0, 0), 3: (1, 0, 0)})
    s.run(0)
    assert s.recharge.recharges == 0
    assert s.pair.energy == pytest.approx(-50 * (1 if cleared else np.exp(-0.51)))


@pytest.mark.parametrize("method", ["OverdampedViscous", "ConstantVolume"])
def test_the_step_after_a_recharge_uses_the_closed_force(system, theta1, method):
    s = system([FAR], [[(0, 0, 0), (3.6, 0, 0)]], dt=1e-4)
    s.edit(mass={2: 2, 3: 2})
    s.integrator.methods.append(getattr(hoomd.md.methods, method)(hoomd.filter.All()))
    s.run(1)
    # Each end moves by F dt / gamma, or from rest by F dt² / 2m.
    per_force = 1e-4 if method == "OverdampedViscous" else 1e-8 / 4
    stretch = s.read("position")[3, 0] - s.read("position")[2, 0] - 0.69
    assert stretch == pytest.approx(2 * per_force * theta1.source.force(0.69), rel=1e-6)


def test_the_step_after_a_clock_clears_uses_the_full_binding(system, forced):
    ends = [[(0, 0, 0), (1, 0, 0)]]
    s = system(ends, ends)
    s.pair.r_cut["M1", "S1"] = 4
    s.run(100)
    s.edit(position={2: (0, 3, 0), 3: (1, 3, 0)})
    s.integrator.methods.append(hoomd.md.methods.OverdampedViscous(hoomd.filter.All()))
    s.run(1)
    assert s.read("position")[2, 1] - 3 == pytest.approx(0.01 * forced.binding.force(3.0))


def constant(system):
    s = system([FAR], SPENT, dt=1e-6)
    for types in (("M1", "S1"), ("M2", "S2")):
        s.pair.params[types]["tau_d"] = None
    return s


def test_a_source_end_in_a_rigid_body_is_refused(system):
    s = constant(system)
    s.edit(body={0: 0, 3: 0})
    with pytest.raises(InputError, match=r"particle 3 .* md\.constrain\.Rigid"):
        s.run(1)


def test_a_source_end_with_a_constraint_is_refused(system):
    s = constant(system)
    snapshot = s.simulation.state.get_snapshot()
    snapshot.constraints.N = 1
    snapshot.constraints.group[0], snapshot.constraints.value[0] = (0, 2), 8
    s.simulation.state.set_snapshot(snapshot)
    with pytest.raises(InputError, match=r"particle 2 .* md\.constrain\.Distance"):
        s.run(1)


def test_sources_may_be_kept_on_a_plane_but_not_on_a_sphere(system):
    s = constant(system)
    on_surface = hoomd.md.methods.rattle.OverdampedViscous
    s.integrator.methods = [on_surface(hoomd.filter.All(), hoomd.md.manifold.Plane())]
    s.run(1)
    assert s.recharge.recharges == 1
    s.integrator.methods = [on_surface(hoomd.filter.All(), hoomd.md.manifold.Sphere(5))]
    with pytest.raises(InputError, match=r"md\.methods\.rattle"):
        s.run(1)


def test_a_source_end_that_is_held_still_is_warned_of(system):
    s = constant(system)
    s.integrator.methods.append(hoomd.md.methods.OverdampedViscous(hoomd.filter.Tags([0, 1, 2])))
    with pytest.warns(RuntimeWarning, match="No integration method moves particle 3"):
        s.run(1)


def test_an_updater_pickled_without_a_rule_keeps_the_legacy_one():
    state = Recharge(10, hoomd.md.nlist.Cell(0.4), 0.69, 3.01, 5).__getstate__()
    del state["_param_dict"]["clocks_clear"], state["_has_default_rule"]
    restored = Recharge.__new__(Recharge)
    restored.__setstate__(state)
    assert restored.clocks_clear == "recharge"


def test_a_source_may_join_the_centres_of_rigid_bodies(system):
    s = constant(system)
    # Each end of the Machine is here the one constituent of a body.
    s.edit(
        position={0: (0, 0, 0), 1: (3.1, 0, 0), 2: (0, 3, 0), 3: (3.1, 3, 0)},
        typeid={0: 2, 1: 3, 2: 0, 3: 1},
        body={0: 0, 1: 1, 2: 0, 3: 1},
    )
    s.recharge.bond_type = "machine"  # A centre must have the lower tag, so the roles are swapped.
    rigid = hoomd.md.constrain.Rigid()
    for centre, constituent in (("S1", "M1"), ("S2", "M2")):
        rigid.body[centre] = {
            "constituent_types": [constituent],
            "positions": [(0, 3, 0)],
            "orientations": [(1, 0, 0, 0)],
        }
    s.integrator.rigid = rigid
    s.run(3)
    assert s.recharge.recharges == 1
    assert s.read("position")[:, 0] == pytest.approx([1.205, 1.895] * 2)


def test_monte_carlo_is_refused(system):
    s = constant(system)
    spheres = hoomd.hpmc.integrate.Sphere()
    spheres.shape.default = {"diameter": 0.1}
    s.simulation.operations.integrator = spheres
    with pytest.raises(InputError, match="cannot run with Sphere"):
        s.run(1)
