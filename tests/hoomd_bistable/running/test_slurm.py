"""The recipe of docs/how-to/cluster.md, on a one-node SLURM that the test starts on loopback."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from hoomd_bistable import sweep

pytestmark = pytest.mark.validate

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
KillWait=2
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=1 RealMemory=2000
PartitionName=test Nodes=ALL Default=YES
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def jobs():
    return output("squeue", "--noheader", "--states=all", "--sort=i", "--format=%T")


@pytest.fixture
def slurm(monkeypatch, wait_for):
    pytest.importorskip("dask_jobqueue")
    host = socket.gethostname().partition(".")[0]
    if not all(map(shutil.which, ["munged", "slurmctld", "slurmd", "sbatch"])) or os.geteuid():
        pytest.skip("needs root, and Debian's slurm-wlm and munge")
    if socket.gethostbyname(host) != "127.0.0.1":
        pytest.skip("SLURM listens where the host's name leads, which is not 127.0.0.1")

    with ExitStack() as stack:

        def daemon(*command):
            stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)

        # The path of a socket must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            ports = a.getsockname()[1], b.getsockname()[1]
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(host=host, ports=ports, folder=folder)
        )
        (folder / "munge.key-file").touch(0o600)
        (folder / "munge.key-file").write_bytes(secrets.token_bytes(128))
        folder.chmod(0o755)
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        monkeypatch.chdir(folder)

        files = ("socket", "key-file", "pid-file", "seed-file")
        daemon("munged", "--foreground", *(f"--{name}={folder}/munge.{name}" for name in files))
        wait_for((folder / "munge.socket").exists, 20)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D")
        wait_for(lambda: time.sleep(0.5) or output("sinfo", "-h", "--format=%T") == ["idle"], 60)
        yield
        output("scancel", "--partition=test")
        wait_for(lambda: time.sleep(0.5) or not output("squeue", "--noheader"), 60)


def small_recipe():
    """The manual's cluster, with one job of one core and one minute, on loopback."""
    manual = (Path(__file__).parents[3] / "docs/how-to/cluster.md").read_text(encoding="utf-8")
    recipe = re.search(r"```python\n(from dask_jobqueue.*?)with cluster", manual, re.DOTALL)[1]
    loopback = (
        "scheduler_options={'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}, "
        "worker_extra_args=['--host', '127.0.0.1', '--dashboard-address', '127.0.0.1:0']"
    )
    changes = {
        "cores=32": "cores=1",
        '"8GB"': '"1GB"',
        '"02:00:00"': f'"00:01:00", {loopback}',
        "minimum_jobs=4, maximum_jobs=4": "minimum_jobs=1, maximum_jobs=1",
    }
    for old, new in changes.items():
        assert old in recipe
        recipe = recipe.replace(old, new)
    names = {}
    exec(recipe, names)
    return names["cluster"]


def test_a_sweep_outlives_the_time_limit_of_its_jobs(slurm, wait_for, capsys):
    from distributed import Client

    def idle_through_the_first_job():
        time.sleep(600 if os.environ["SLURM_JOB_ID"] == "1" else 0)

    grid = ("theta1", {"binding.epsilon": "14:25:8", "binding.tau_d": 1})
    settings = {"time": 10, "warmup": 1, "replicas": 16}
    with ThreadPoolExecutor() as pool, small_recipe() as cluster, Client(cluster) as client:
        running = pool.submit(sweep, *grid, scheduler=client, out="work", **settings)
        wait_for(lambda: any(client.processing().values()))
        # Some work is done in each job, and no core is kept busy until the limit.
        idle = client.submit(idle_through_the_first_job, priority=1)
        data = running.result(timeout=300)
        idle.result(timeout=60)
        assert jobs() == ["TIMEOUT", "RUNNING"]

    said = re.findall("no workers|has joined", capsys.readouterr().err)
    assert said[-2:] == ["no workers", "has joined"]
    assert data["recharges"].sum() > 0
    assert data.drop_vars("seconds").equals(sweep(*grid, **settings).drop_vars("seconds"))
