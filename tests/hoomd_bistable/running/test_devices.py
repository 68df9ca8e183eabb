"""Where the HOOMD engine runs: in processes on the cores, or on the device that is named."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

from hoomd_bistable import InputError, SimulationError, simulate, sweep
from hoomd_bistable.running.loop import open_executor

POINT = ("theta1", {"binding.epsilon": 25, "binding.tau_d": 1})
SETTINGS = {"engine": "hoomd", "kT": 3, "warmup": 0, "replicas": 32}


@pytest.fixture
def hoomd():
    pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)
    return sys.modules["hoomd"]


@pytest.mark.parametrize("run", [simulate, sweep])
@pytest.mark.parametrize(("device", "message"), [("gpu", "CPUs only"), ("tpu", "unknown device")])
def test_a_device_that_the_engine_lacks_is_refused(run, device, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run("theta1", device=device, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["simulate", "sweep"])
def test_the_device_is_no_part_of_a_run(hoomd, bistable, command, tmp_path):
    run = (command, "theta1", "--engine=hoomd", "--time=0.01", "--warmup=0", "--replicas=16")
    run += ("--threads=1", "--out", tmp_path / "out", "--json")
    missing = bistable(*run, "--device=gpu:99")
    assert missing.status == 2
    assert "gpu:99" in missing.err
    assert not list(tmp_path.iterdir())
    # Even the seconds are the same, since the second command finds its work done.
    assert bistable(*run, "--device=cpu").json() == bistable(*run).json()


def test_a_folder_of_format_1_resumes(hoomd, samples, tmp_path, work):
    shutil.copy(samples / "work-1-hoomd.sqlite", tmp_path / "work.sqlite")
    assert sweep(*POINT, out=tmp_path, time=0.05, threads=1, **SETTINGS)["recharges"] == 112
    assert not work
    assert sweep(*POINT, out=tmp_path, time=0.1, threads=1, **SETTINGS)["recharges"] > 112
    assert sum(checks for _, checks in work) == 2 * 500


def test_a_script_without_a_main_guard_gets_the_same_tallies(hoomd, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from hoomd_bistable import sweep\nprint('began')\n"
        f"print(sweep(*{POINT}, time=0.05, threads=2, **{SETTINGS})['recharges'].item())\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    alone = sweep(*POINT, time=0.05, threads=1, **SETTINGS)["recharges"].item()
    assert (done.stdout, done.stderr) == (f"began\n{alone}\n", "")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_each_core_has_a_process_that_ends_with_the_command(hoomd, start, wait_for, tmp_path, stop):
    flags = ("--engine=hoomd", "--replicas=32", "--threads=2", "--out", tmp_path)
    command = start("hoomd_bistable", "sweep", "theta1", *flags, stderr=subprocess.PIPE)

    def simulating():
        children = psutil.Process(command.pid).children()
        with contextlib.suppress(psutil.NoSuchProcess):
            return sum("_component" in str(child.memory_maps()) for child in children)

    wait_for(lambda: simulating() == 2)
    # A terminal gives Ctrl-C to every process of the command.
    (os.killpg if stop == signal.SIGINT else os.kill)(command.pid, stop)
    # The pipe stays open for as long as any of them lives.
    _, errors = command.communicate(timeout=60)
    assert "Traceback" not in errors
    assert ("resumes from" in errors) == (stop == signal.SIGINT)


def test_a_dead_process_is_reported():
    with open_executor(threads=2, holds_gil=True) as executor:
        executor.submit("tag", os._exit, 1)
        with pytest.raises(SimulationError, match="worker process died"):
            executor.collect()
