"""`predict` against weighted simulations, in other boxes and frictions and for other profiles.

The cases were fixed before any was run. Give their numbers, from 0, to run only some.
"""

import sys
from dataclasses import replace

import numpy as np

import bistable_optimize as bo
import hoomd_bistable as hb
from hoomd_bistable.model.reshaping import features_of

MEASURES = ("performance", "power", "efficiency", "recharge_rate")


def measured(design: hb.Design) -> hb.Design:
    """The design with a table for its Machine, and the features of its Source."""
    lengths = np.linspace(*design.machine.extent(20), 200)
    machine = hb.fit_profile(lengths, design.machine.energy, table_holds="energy")
    return replace(design, machine=machine, source=features_of(design.source))


THETA1, TUNED = hb.load_design("theta1").with_binding(epsilon=14), hb.load_design("tuned")
CASES = [
    ("theta1", THETA1, {"source_gamma": 0.4}),
    ("theta1", THETA1, {"machine_gamma": 0.4}),
    ("tuned", TUNED, {"source_gamma": 0.4}),
    ("tuned", TUNED, {"machine_gamma": 0.4}),
    ("theta1", THETA1, {"box": 20}),
    ("tuned", TUNED, {"box": 50}),
    ("tuned, as a table and features", measured(TUNED), {}),
]


def main() -> None:
    for index in list(map(int, sys.argv[1:])) or range(len(CASES)):
        name, design, conditions = CASES[index]
        prediction = bo.predict(design, **conditions)
        run = hb.simulate(design, method="weighted", time=800, **conditions)
        print(f"{index}: {name} {conditions}", *run.warnings, sep="\n  ")
        for measure in MEASURES:
            expected, found = getattr(prediction, measure).value, getattr(run, measure)
            error, noise = expected / found.value - 1, found.stderr / found.value
            print(f"  {measure:14} {expected:<10.4g} {found!s:22} {error:+.0%} ± {noise:.0%}")


if __name__ == "__main__":
    main()
