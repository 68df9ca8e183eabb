"""Small HOOMD systems. A test that takes `device` runs on the CPU, and on a GPU if there is one."""

from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

PARTNERS = [("M1", "S1"), ("M2", "S2")]


def _devices():
    if find_spec("hoomd") is None:
        return ["CPU"]
    import hoomd

    return ["CPU", "GPU"] if hoomd.device.GPU.is_available() else ["CPU"]


@pytest.fixture(scope="session", params=_devices())
def device(request):
    pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)
    import hoomd

    return getattr(hoomd.device, request.param)()


@pytest.fixture(scope="session")
def forced(theta1):
    """θ1 with forced dissociation."""
    return theta1.updated({"binding.epsilon": 25, "binding.tau_d": 1})


@pytest.fixture(scope="session")
def restless(forced):
    """A design whose dimers open and close, and whose bonds decay, within some thousand steps."""
    machine = {"machine.epsilon_closed": 6, "machine.epsilon_open": 5}
    return forced.updated({**machine, "source.epsilon_closed": 9, "binding.tau_d": 0.05})


@pytest.fixture(scope="session")
def system(device, forced):
    """Make a simulation from the ends of Machines and Sources, or from a file.

    It has all three operations but no integration method, so only a recharge moves a particle.
    """
    import hoomd

    from hoomd_bistable.bond import DoubleMorse
    from hoomd_bistable.pair import DecayingMorse
    from hoomd_bistable.update import Recharge

    def snapshot_of(machines, sources, box):
        snapshot = hoomd.Snapshot(device.communicator)
        snapshot.configuration.box = box
        is_source = np.repeat([0, 1], [len(machines), len(sources)])
        snapshot.particles.N = 2 * len(is_source)
        snapshot.particles.types = ["M1", "M2", "S1", "S2"]
        snapshot.particles.typeid[:] = (2 * is_source[:, None] + [0, 1]).ravel()
        snapshot.particles.position[:] = np.reshape([*machines, *sources], (-1, 3))
        snapshot.bonds.N = len(is_source)
        snapshot.bonds.types = ["machine", "source"]
        snapshot.bonds.typeid[:] = is_source
        snapshot.bonds.group[:] = np.arange(2 * len(is_source)).reshape(-1, 2)
        return snapshot.wrap()

    def make(machines=(), sources=(), box=(20, 20, 20, 0, 0, 0), dt=0.01, timestep=None, file=None):
        simulation = hoomd.Simulation(device, seed=1)
        if timestep is not None:
            simulation.timestep = timestep
        if file is None:
            simulation.create_state_from_snapshot(snapshot_of(machines, sources, box))
        else:
            simulation.create_state_from_gsd(str(file))
        simulation.operations.tuners.clear()
        simulation.always_compute_pressure = True

        parameters = forced.to_dict()
        bond = DoubleMorse()
        bond.params["machine"] = parameters["machine"]
        bond.params["source"] = parameters["source"]
        nlist = hoomd.md.nlist.Cell(buffer=0.4)
        pair = DecayingMorse(nlist, default_r_cut=0)
        pair.params.default = {"epsilon": 0, "alpha": 1}
        pair.params[PARTNERS] = parameters["binding"]
        pair.r_cut[PARTNERS] = 2.0
        recharge = Recharge(1, nlist, forced.source.r_closed, forced.source.r_open, alpha=5)
        integrator = hoomd.md.Integrator(dt, forces=[bond, pair])
        simulation.operations.integrator = integrator
        simulation.operations.updaters.append(recharge)

        def edit(**fields):
            snapshot = simulation.state.get_snapshot()
            for field, values in fields.items():
                for tag, value in values.items():
                    getattr(snapshot.particles, field)[tag] = value
            simulation.state.set_snapshot(snapshot)

        return SimpleNamespace(
            simulation=simulation,
            run=simulation.run,
            integrator=integrator,
            bond=bond,
            pair=pair,
            nlist=nlist,
            recharge=recharge,
            edit=edit,
            read=lambda field: getattr(simulation.state.get_snapshot().particles, field).copy(),
        )

    return make


@pytest.fixture(
    params=[(9, 10, 11, 0, 0, 0), (9, 10, 11, 0.4, -0.3, 0.2), (9, 10, 0, 0.3, 0, 0)],
    ids=["orthorhombic", "triclinic", "2D"],
)
def crowd(request):
    """A `box` with 30 `machines` and 30 `sources` at random, many across its boundary."""
    import hoomd

    box = hoomd.Box(*request.param)
    edges = box.to_matrix().T
    rng = np.random.default_rng(5)
    axes = rng.normal(size=(60, 1, 3)) * [1, 1, box.Lz > 0]
    axes *= rng.uniform(0.7, 2.9, (60, 1, 1)) / np.linalg.norm(axes, axis=-1, keepdims=True)
    ends = rng.uniform(-0.5, 0.5, (60, 1, 3)) @ edges + [[-0.5], [0.5]] * axes
    images = (np.indices((5, 5, 5)).reshape(3, -1).T - 2) @ edges

    def nearest(d):
        """The shortest image of each vector, by trying them all."""
        candidates = d[..., None, :] + images
        best = np.linalg.norm(candidates, axis=-1).argmin(axis=-1)
        return d + images[best]

    return SimpleNamespace(box=box, machines=ends[:30], sources=ends[30:], nearest=nearest)
