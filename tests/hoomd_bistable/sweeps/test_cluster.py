"""The tests share one cluster, and take it apart in the order in which they stand."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from hoomd_bistable import InputError, SimulationError, sweep
from hoomd_bistable.sweeps import cluster as cluster_module
from hoomd_bistable.sweeps.executor import open_executor
from hoomd_bistable.sweeps.grid import parse_values

GRID = ("theta1", {"binding.epsilon": "14:25:12", "binding.tau_d": 1})
SETTINGS = {"time": 10, "warmup": 1, "replicas": 20}


@pytest.fixture(scope="module")
def is_as_local():
    local = sweep(*GRID, **SETTINGS).drop_vars("seconds")
    assert local["actions"].sum() > 0
    return lambda dataset: dataset.drop_vars("seconds").equals(local)


def busy_workers(client):
    return sum(map(bool, client.processing().values()))


def test_dask_gives_the_local_tallies(cluster, is_as_local, work):
    assert is_as_local(sweep(*GRID, scheduler=cluster.client, **SETTINGS))
    assert not work
    assert cluster.client.status == "running"


def test_a_worker_s_error_comes_back(cluster):
    with open_executor(cluster.address) as executor:
        assert executor.slots == 2
        executor.submit("tag", parse_values, "x", "1:2")
        tag, error = executor.collect()
    assert tag == "tag"
    assert isinstance(error, InputError)


def test_a_killed_client_resumes(cluster, start, wait_for, is_as_local, tmp_path, work):
    vary = [f"--vary={name}={values}" for name, values in GRID[1].items()]
    flags = [f"--{name}={value}" for name, value in SETTINGS.items()]
    flags += ["--out", tmp_path, "--scheduler", cluster.address]
    client = start("hoomd_bistable", "sweep", "theta1", *vary, *flags)
    log = tmp_path / "work.sqlite-wal"
    wait_for(lambda: log.exists() and log.stat().st_size > 60_000)
    client.kill()
    client.wait()
    assert is_as_local(sweep(*GRID, out=tmp_path, **SETTINGS))
    assert 0 < sum(checks for _, checks in work) < 24 * 110_000


def test_a_killed_worker_loses_nothing(cluster, wait_for, is_as_local):
    wait_for(lambda: not busy_workers(cluster.client))
    with ThreadPoolExecutor() as pool:
        running = pool.submit(sweep, *GRID, scheduler=cluster.address, **SETTINGS)
        wait_for(lambda: busy_workers(cluster.client) == 2)
        cluster.workers[0].kill()
        assert not running.done()
        assert is_as_local(running.result())
    assert len(cluster.client.nthreads()) == 1


def test_a_lost_scheduler_is_reported(cluster, wait_for, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 2)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(sweep, *GRID, scheduler=cluster.address, time=1e4)
        wait_for(lambda: busy_workers(cluster.client))
        cluster.scheduler.kill()
        with pytest.raises(SimulationError, match="scheduler is running"):
            running.result()


def test_an_address_without_a_scheduler(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep("theta1", scheduler=address, out=tmp_path / "out")
        with pytest.raises(InputError, match="not a scheduler's address"):
            sweep("theta1", scheduler=f"nonsense://{address}")
    assert not list(tmp_path.iterdir())
