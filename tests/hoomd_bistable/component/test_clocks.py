"""The systems have dt = 0.01, epsilon = 25 and tau_d = 1."""

import io

import numpy as np
import pytest

pytest.importorskip("hoomd_bistable.pair", exc_type=ImportError)

import hoomd
from hypothesis import given, settings
from hypothesis import strategies as st

from hoomd_bistable import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.pair import DecayingMorse

MACHINE = [[(0, 0, 0), (2.5, 0, 0)]]
BOUND_AT_ONE_END = [[(0, 0, 0), (-0.7, 0, 0)]]


def depth(steps):
    return pytest.approx(-25 * np.exp(-0.01 * steps), rel=1e-9)


@pytest.fixture
def bound(system):
    return system(MACHINE, BOUND_AT_ONE_END)


@pytest.mark.parametrize(("factor", "decay"), [(0.999, np.exp(-0.5)), (1.001, 1)])
def test_a_clock_starts_below_r_on(system, forced, factor, decay):
    r = factor * formulas.form_distance(5)
    s = system(MACHINE, [[(0, r, 0), (-0.7, 0, 0)]])
    s.run(50)
    assert s.pair.energy == pytest.approx(decay * forced.binding.energy(r))
    assert s.pair.forces[2, 1] == pytest.approx(decay * forced.binding.force(r))
    assert s.pair.virials[:, 3].sum() == pytest.approx(decay * forced.binding.force(r) * r)
    assert s.pair.compute_energy([0], [2]) == pytest.approx(s.pair.energy)


def test_each_end_has_its_own_clock_which_runs_on_after_the_bond_breaks(bound):
    bound.run(30)
    bound.edit(position={2: (0, 0, 2.2), 3: (2.5, 0, 0)})
    bound.run(50)
    bound.edit(position={2: (0, 0, 0)})
    bound.run(20)
    assert 2 * bound.pair.energies[2] == depth(100)
    assert 2 * bound.pair.energies[3] == depth(70)


def test_a_source_takes_its_clock_to_the_next_machine(system):
    s = system([*MACHINE, [(0, 6, 0), (2.5, 6, 0)]], BOUND_AT_ONE_END)
    s.run(40)
    s.edit(position={4: (0, 6, 0), 5: (-0.7, 6, 0)})
    s.run(10)
    assert s.pair.energy == depth(50)


def test_reading_a_force_starts_no_clock(system):
    s = system(MACHINE, [[(0, 1, 0), (-0.7, 1, 0)]])
    s.run(5)
    s.edit(position={2: (0, 0, 0)})
    assert s.pair.energy == depth(0)
    assert (s.read("orientation") == [1, 0, 0, 0]).all()


def test_a_force_outside_the_integrator_reads_the_clocks_but_starts_none(bound):
    observer = DecayingMorse(bound.nlist, default_r_cut=0)
    observer.params.default = {"epsilon": 0, "alpha": 1}
    observer.params["M1", "S1"] = bound.pair.params["M1", "S1"]
    observer.r_cut["M1", "S1"] = 2
    bound.simulation.operations.computes.append(observer)
    bound.integrator.forces.remove(bound.pair)
    bound.run(10)
    assert observer.energy == depth(0)
    bound.integrator.forces.append(bound.pair)
    bound.run(10)
    assert observer.energy == depth(10)


def test_clocks_survive_detaching_and_a_box_resize(bound):
    bound.run(10)
    bound.integrator.forces.remove(bound.pair)
    bound.run(10)
    bound.integrator.forces.append(bound.pair)
    hoomd.update.BoxResize.update(bound.simulation.state, hoomd.Box(22, 21, 20, 0.1, 0, 0))
    bound.run(10)
    assert bound.pair.energy == depth(30)


def test_clocks_survive_sorting(system):
    corners = np.random.default_rng(1).permutation(np.indices((3, 3, 3)).reshape(3, -1).T) * 6 - 6
    s = system(corners[:, None] + np.array(MACHINE), corners[:, None] + np.array(BOUND_AT_ONE_END))
    s.edit(position={54: corners[0] + [0, 1, 0]})
    s.run(10)
    s.edit(position={54: corners[0]})
    s.simulation.operations.tuners.append(hoomd.tune.ParticleSorter(trigger=3, grid=16))
    s.run(10)
    with s.simulation.state.cpu_local_snapshot as local:
        assert (np.diff(local.particles.tag.astype(int)) < 0).any()
    assert 2 * s.pair.energies[54] == depth(10)
    assert 2 * s.pair.energies[56::2].mean() == depth(20)


@settings(max_examples=15)
@given(start=st.integers(0, 2**63))
def test_a_restart_from_single_precision_keeps_the_clocks(system, tmp_path_factory, start):
    file = tmp_path_factory.mktemp("restart") / "run.gsd"
    s = system(MACHINE, [[(0, 1, 0), (-0.7, 0, 0)]], timestep=start)
    writer = hoomd.write.GSD(1, str(file))
    s.simulation.operations.writers.append(writer)
    s.run(2)
    s.edit(position={2: (0, 0, 0)})
    s.run(7)
    writer.flush()
    assert np.linalg.norm(s.read("orientation"), axis=1) == pytest.approx(1, abs=1e-15)
    restarted = system(file=file)
    restarted.run(5)
    assert restarted.pair.energy == depth(12)


def test_the_stored_form_of_a_clock_is_fixed(system):
    s = system(MACHINE, BOUND_AT_ONE_END, timestep=7 * 2**44 + 5 * 2**22 + 2)
    s.run(1)
    assert s.read("orientation")[2].tolist() == [1, 3 * 2**-50, 5 * 2**-50, 7 * 2**-50]


@pytest.mark.parametrize("method", ["Brownian", "Langevin"])
def test_rotational_integration_leaves_point_particles_their_clocks(system, method):
    s = system(MACHINE, BOUND_AT_ONE_END, dt=1e-7, timestep=2**40)
    s.run(0)
    clock = s.read("orientation")[2]
    s.integrator.integrate_rotational_dof = True
    s.integrator.methods.append(getattr(hoomd.md.methods, method)(hoomd.filter.All(), kT=1))
    s.run(20)
    assert clock[1:].any()
    assert (s.read("orientation")[2] == clock).all()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"orientation": {3: (0.6, 0.8, 0, 0)}}, "particle 3 has an orientation of its own"),
        ({"moment_inertia": {2: (1, 1, 1)}}, "particle 2 has a moment of inertia"),
        ({"body": {2: 2}}, "rigid body"),
    ],
)
def test_misuse_of_the_orientation_stops_the_run(bound, fields, message):
    bound.run(1)
    bound.edit(**fields)
    with pytest.raises(InputError, match=message):
        bound.run(1)


def test_orientations_are_free_where_they_hold_no_clock(bound):
    turned = (0.6, 0.8, 0, 0)
    bound.pair.params["M2", "S2"]["tau_d"] = None
    bound.edit(orientation={0: turned, 3: turned})
    bound.run(10)
    assert bound.pair.energy == depth(10)


def test_a_reset_timestep_stops_the_run(system, tmp_path):
    s = system(MACHINE, BOUND_AT_ONE_END, timestep=500)
    s.run(1)
    hoomd.write.GSD.write(s.simulation.state, tmp_path / "state.gsd")
    with pytest.raises(InputError, match="starts after the present timestep, 0"):
        system(file=tmp_path / "state.gsd", timestep=0).run(1)


def test_a_writer_that_drops_the_clocks_is_warned_of(bound, tmp_path):
    bound.run(1)
    writer = hoomd.write.GSD(1, str(tmp_path / "run.gsd"), dynamic=["particles/position"])
    bound.simulation.operations.writers.append(writer)
    with pytest.warns(RuntimeWarning, match="would lose the clocks") as caught:
        bound.run(1)
    assert caught[0].filename == __file__


def test_a_new_dt_is_warned_of(bound):
    bound.run(1)
    bound.integrator.dt = 0.02
    with pytest.warns(RuntimeWarning, match="new dt"):
        bound.run(1)


def with_active_force(s, types, **forces):
    active = hoomd.md.force.Active(hoomd.filter.Type(types))
    active.active_force.default = (1, 0, 0)
    for name, force in forces.items():
        active.active_force[name] = force
    s.integrator.forces.append(active)
    s.simulation.operations.updaters.append(active.create_diffusion_updater(1, 1.0))


def test_rotational_diffusion_of_a_clock_is_refused(bound):
    with_active_force(bound, ["M1", "S2"])
    with pytest.raises(InputError, match=r"ActiveRotationalDiffusion .* particle 3"):
        bound.run(1)


def test_rotational_diffusion_of_other_particles_leaves_the_clocks(bound):
    with_active_force(bound, ["M1", "S1"], S1=(0, 0, 0))
    bound.run(10)
    assert bound.read("orientation")[0, 0] < 1
    assert bound.pair.energy == depth(10)


def test_a_clock_that_is_overwritten_during_a_run_stops_it(bound):
    class Turn(hoomd.custom.Action):
        def act(self, timestep):
            with self._state.cpu_local_snapshot as local:
                local.particles.orientation[:] = (0.6, 0.8, 0, 0)

    bound.simulation.operations.updaters.append(
        hoomd.update.CustomUpdater(hoomd.trigger.On(5), Turn())
    )
    with pytest.raises(InputError, match="particle 2 has an orientation of its own"):
        bound.run(1000)


def test_minimizing_under_decay_is_refused(bound):
    forces = [bound.integrator.forces.pop()]
    bound.simulation.operations.integrator = hoomd.md.minimize.FIRE(1e-3, 1, 1, 1, forces=forces)
    with pytest.raises(InputError, match="FIRE"):
        bound.run(1)


@pytest.mark.filterwarnings("error")
def test_every_kind_of_writer_runs_beside_the_clocks(bound, tmp_path):
    logger = hoomd.logging.Logger(["scalar"])
    logger.add(bound.pair, ["energy"])
    burst = hoomd.write.Burst(1, str(tmp_path / "burst.gsd"), write_at_start=True, logger=logger)
    table = io.StringIO()
    writers = [
        burst,
        hoomd.write.DCD(1, str(tmp_path / "run.dcd")),
        hoomd.write.GSD(1, str(tmp_path / "last.gsd"), truncate=True),
        hoomd.write.Table(10, logger, output=table),
    ]
    bound.simulation.operations.writers.extend(writers)
    bound.run(10)
    assert len(burst) == 10
    assert bound.pair.energy == depth(10)
    assert float(table.getvalue().split()[-1]) == pytest.approx(bound.pair.energy, rel=1e-4)


def test_an_active_force_that_turns_a_clock_into_its_surface_is_refused(bound):
    active = hoomd.md.force.ActiveOnManifold(hoomd.filter.All(), hoomd.md.manifold.Plane())
    bound.integrator.forces.append(active)
    with pytest.raises(InputError, match=r"ActiveOnManifold .* particle 2"):
        bound.run(1)
