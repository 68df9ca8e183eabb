"""Whether `bistable optimize` finds a good Source for each of five Machines, given none.

Each must confirm half of its ceiling of p, or 50 if that is less, within ten minutes on two cores.
The command runs in a fresh process, and the first run also compiles the model.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hoomd_bistable import load_design

MINUTES = 10
OPTIONS = "--objective performance --bound binding.alpha=:8"

MACHINES = {
    "low": "closed_well = 1.2\nopen_well = 2.4\nbarrier = 12\ncapacity = 4",
    "late top": "closed_well = 1.0\nopen_well = 2.8\nbarrier = 15\ncapacity = 6\nbarrier_at = 2.3",
    "shoulder": 'table = "shoulder.dat"\ntable_holds = "energy"',
    "short stroke": "closed_well = 1.5\nopen_well = 2.5\nbarrier = 21\ncapacity = 8",
    "high": (
        "r_closed = 1.2\nr_open = 3.2\nepsilon_closed = 37.3\nepsilon_open = 32\n"
        "alpha_closed = 2.2\nalpha_open = 2.2\nslope = 0"
    ),
}


def shoulder() -> np.ndarray:
    """A quartic double well, tilted, with a ledge on the way up from the closed well."""
    r = np.linspace(0.7, 3.3, 131)
    x = (r - 2) / 0.8
    return np.column_stack(
        [r, 15 * (x**2 - 1) ** 2 + 2.5 * x + 2.5 * np.exp(-((x + 0.6) ** 2) / 0.03)]
    )


def reaches_its_goal(name: str, folder: Path, budget: str) -> bool:
    file = folder / "machine.toml"
    file.write_text(f"format = 2\n[machine]\n{MACHINES[name]}\n")
    machine = load_design(file, propose=True).machine
    ceiling = 1 / machine.open_probability()
    command = ["optimize", file, *OPTIONS.split(), "--threads", "2", "--budget", budget, "--json"]
    began = time.perf_counter()
    answer = subprocess.run(
        [sys.executable, "-m", "hoomd_bistable", *command],
        env=os.environ | {"XDG_CACHE_HOME": str(folder)},
        stdout=subprocess.PIPE,
        check=True,
    )
    minutes, search = (time.perf_counter() - began) / 60, json.loads(answer.stdout)
    confirmed, goal = search["confirmed"]["performance"] or 0, min(ceiling / 2, 50)
    print(
        f"{name}: barrier {machine.barrier:.1f}, stroke {np.ptp(machine.wells):.2f}, "
        f"ceiling {ceiling:.1f}; predicted p {search['prediction']['performance']['value']:.1f}, "
        f"confirmed {confirmed:.1f} (goal {goal:.1f}) in {minutes:.1f} minutes",
        flush=True,
    )
    return confirmed >= goal and minutes <= MINUTES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(MACHINES)}")
    parser.add_argument("--budget", default="2.5", help="minutes (default 2.5)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "shoulder.dat", shoulder())
        verdicts = [
            reaches_its_goal(x, folder, arguments.budget) for x in arguments.names or MACHINES
        ]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
