"""Makes .venv for the Makefile. Usage: prepare_venv.py PYTHON.

It takes the first that has HOOMD-blue of: the Python that runs this, that of .venv, and PYTHON. If
none has, .venv keeps its Python, or takes the one that runs this. .venv/base.json names the Python
and the HOOMD, and is written only when they change, so that make then installs again.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

VENV = Path(".venv")
VENV_PYTHON = str(VENV / "bin" / "python")

DESCRIBE = """
import importlib.util, json, os, sys
hoomd = getattr(importlib.util.find_spec("hoomd"), "origin", None)
print(json.dumps({
    "python": os.path.realpath(sys._base_executable),
    "hoomd": hoomd and os.path.dirname(os.path.dirname(hoomd)),
    "modified": hoomd and os.path.getmtime(hoomd),
}))
"""


def describe(python: str) -> dict[str, Any]:
    """The interpreter behind a Python and the folder with its HOOMD. Empty if it does not run."""
    try:
        return json.loads(subprocess.check_output([python, "-c", DESCRIBE]))
    except (OSError, subprocess.CalledProcessError):
        return {}


def main(python: str) -> None:
    running, current, given = map(describe, [sys.executable, VENV_PYTHON, python])
    base = next((one for one in (running, current, given) if one.get("hoomd")), current or running)
    record = VENV / "base.json"
    if current and record.exists() and json.loads(record.read_text()) == base:
        return
    if base["python"] != current.get("python") or not (VENV / "bin" / "pip").exists():
        print(f"Making {VENV} from {base['python']}.", flush=True)
        clear = ["--clear"] if base["python"] != current.get("python") else []
        if subprocess.run([base["python"], "-m", "venv", *clear, VENV], check=False).returncode:
            sys.exit(f"Could not make {VENV}. Choose another Python with PYTHON=.")
    shutil.rmtree(VENV / "build", ignore_errors=True)
    if base["hoomd"]:
        # pip cannot install HOOMD, so .venv looks where it is, after its own packages.
        # The Makefile sets WITHOUT_HOOMD while it installs the tools.
        line = f"import os, sys; os.getenv('WITHOUT_HOOMD') or sys.path.append({base['hoomd']!a})"
        for packages in VENV.glob("lib/python*/site-packages"):
            (packages / "hoomd.pth").write_text(line + "\n")
    record.write_text(json.dumps(base))


if __name__ == "__main__":
    main(sys.argv[1])
