import runpy
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import pytest

from bistable_optimize import loss
from hoomd_bistable import load_design

EXAMPLE = Path(__file__).parents[2] / "examples" / "design.py"
SHORT = "--budget 150 --time 15"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    # In this process, where JAX has already compiled the loss.
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as out:
        patch.setattr(sys, "argv", [str(EXAMPLE), "--out", str(folder), *SHORT.split()])
        runpy.run_path(str(EXAMPLE), run_name="__main__")
    lines = dict(line.split(": ", 1) for line in out.getvalue().splitlines() if ": " in line)
    return SimpleNamespace(folder=folder, lines=lines)


def test_the_optimised_design_charges_the_machine(example):
    design = load_design(example.folder / "best.toml")
    assert loss(design) <= 1.2e-5
    assert 10 <= design.source.barrier <= 10.5
    assert float(example.lines["performance"].split()[0]) > 10
    assert repr(design.source.slope) in (example.folder / "run_best.py").read_text()


def test_the_exported_script_runs_in_hoomd(example):
    pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)
    command = [sys.executable, "run_best.py", "--steps", "1000"]
    subprocess.run(command, cwd=example.folder, check=True)
    assert (example.folder / "trajectory.gsd").stat().st_size
