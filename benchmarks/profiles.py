"""θ1 from tables, and with a Source given by its features, beside θ1 from its formula.

Each engine runs on one core. The designs take turns, and each is credited with its best turn.
"""

import os
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from hoomd_bistable import Design, FeatureProfile, fit_profile, load_design, simulate
from hoomd_bistable.engines.builtin.kernel import VARIABLE, engine

TURNS = 5


def designs() -> dict[str, Design]:
    """The contenders, with the peer first."""
    theta1 = load_design("theta1").with_binding(epsilon=25, tau_d=1)
    machine, source = (
        fit_profile(np.linspace(*dimer.extent(30), 200), dimer.energy, table_holds="energy")
        for dimer in (theta1.machine, theta1.source)
    )
    features = FeatureProfile(0.7, 3.1, 10, 30, charged="closed")
    return {
        "formula": theta1,
        "tables": replace(theta1, machine=machine, source=source),
        "features": replace(theta1, source=features),
    }


def compare(label: str, contenders: dict[str, Design], **options: object) -> None:
    """Print each design's speed, and its ratio to that of the formula."""
    speeds = dict.fromkeys(contenders, 0.0)
    for _ in range(TURNS):
        for name, design in contenders.items():
            result = simulate(design, warmup=0, threads=1, **options)
            speeds[name] = max(speeds[name], result.steps_per_second)
    for name, speed in speeds.items():
        print(f"{label:8} {name:8} {speed:9.3g} steps/s {speed / speeds['formula']:5.2f} x formula")


if __name__ == "__main__":
    contenders = designs()
    for path in engine.instruction_sets():
        os.environ[VARIABLE] = path
        compare(path, contenders, replicas=64, time=5 if path == "portable" else 30)
    if find_spec("hoomd"):
        compare("hoomd", contenders, engine="hoomd", device="cpu", replicas=64, time=0.2)
