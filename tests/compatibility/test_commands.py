"""Each command's JSON, and with it the tallies of fixed seeds, against a record.

The portable path in double precision rounds alike under every compiler. After a deliberate change
of the numbers, run this file to record them again, and check that no key has gone.
"""

import contextlib
import io
import json
import os
import platform
import tempfile
from pathlib import Path

import pytest

from hoomd_bistable.cli.main import main

SAMPLES = Path(__file__).parents[1] / "samples"
RECORD = SAMPLES / "commands.json"

SOFT = "theta1 --set machine.epsilon_closed=9 --set machine.epsilon_open=6 --precision double"
RUN = "--time 1 --warmup 0.2 --replicas 8"
COMMANDS = {
    "show": "show theta2",
    "simulate": f"simulate {SOFT} --epsilon 10 {RUN} --kT 1.2 --gamma 0.08 --box 9 --seed 3",
    "decay": f"simulate {SOFT} --epsilon 25 --tau-d 0.1 {RUN} --noise uniform",
    "legacy": f"simulate {SOFT} --epsilon 25 --tau-d 0.1 {RUN} --rules legacy",
    "sweep": f"sweep {SOFT} --vary binding.epsilon=8,20 --time 0.3 --warmup 0.1 "
    "--replicas 20 --out w",
    "analyze": f"analyze {SAMPLES / 'trajectory-1.gsd'}",
    "passage": f"passage {SOFT} --epsilon 20 --from 4 --time 0.2 --replicas 12",
    "distributions": f"distributions {SOFT} --time 0.3 --warmup 0.1 --replicas 8 --bins 12",
    "dwell": f"dwell {SOFT} --time 0.5 --replicas 12",
    "action": f"action {SOFT} --epsilon 25 --tau-d 0.05 --from 3",
    "cycle": f"cycle {SAMPLES / 'result-1.json'}",
    "timestep": f"timestep {SOFT} --time 0.2 --warmup 0.1 --replicas 8",
    "landscape": "landscape theta1",
    "predict": "predict theta1 --epsilon 25 --tau-d 1",
}
UNPINNED = ("seconds", "steps_per_second", "version", "warnings", "advice")


def flattened(content, path=""):
    if isinstance(content, list):
        content = {"length": len(content), **dict(enumerate(content[:12]))}
    if not isinstance(content, dict):
        return {path: content}
    parts = (flattened(None if k in UNPINNED else v, f"{path}/{k}") for k, v in content.items())
    return {key: value for part in parts for key, value in part.items()}


def printed(name):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*COMMANDS[name].split(), "--json"]) == 0
    return flattened(json.loads(out.getvalue()))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_prints_what_it_did(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BISTABLE_SIMD", "portable")
    if "--precision" in COMMANDS[name] and platform.machine() != "x86_64":
        pytest.skip("other processors fuse multiplications and additions, and so take other paths")
    recorded, today = json.loads(RECORD.read_text())[name], printed(name)
    numbers = {key: value for key, value in recorded.items() if isinstance(value, float)}
    assert {key: today[key] for key in recorded} == recorded | {
        key: pytest.approx(value, rel=1e-5, abs=1e-12) for key, value in numbers.items()
    }


if __name__ == "__main__":
    os.environ["BISTABLE_SIMD"] = "portable"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lines = [f'"{name}": {json.dumps(printed(name))}' for name in COMMANDS]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
