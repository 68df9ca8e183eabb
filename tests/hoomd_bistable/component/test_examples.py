import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)

import gsd.hoomd

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize(
    ("name", "particles", "rows"), [("hoomd_pair.py", 4, 20), ("hoomd_bath.py", 240, 10)]
)
def test_an_example_prints_its_table_and_writes_a_trajectory(tmp_path, name, particles, rows):
    file = tmp_path / "run.gsd"
    command = [sys.executable, EXAMPLES / name, "--steps", "2000", "--out", file]
    header, *table, advice = subprocess.check_output(command, text=True).splitlines()
    assert ("recharges" in header, len(table)) == (True, rows)
    assert advice == f"Next: bistable analyze {file}"
    with gsd.hoomd.open(file) as frames:
        assert (len(frames), frames[-1].particles.N) == (20, particles)
        assert frames[-1].log["hoomd_bistable/update/Recharge/recharges"] == int(
            table[-1].split()[-1]
        )
