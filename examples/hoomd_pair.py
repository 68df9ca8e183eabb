"""The paper's single pair in HOOMD-blue: watch a Source charge the Machine."""

import argparse

import numpy as np

from hoomd_bistable import load_design
from hoomd_bistable.component import build_simulation
from hoomd_bistable.model.states import classify

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=3_000_000)
parser.add_argument("--out", default="pair.gsd")
args = parser.parse_args()

design = load_design("theta1").updated({"binding.epsilon": 25, "binding.tau_d": 1})
simulation = build_simulation(design, seed=1, gsd=args.out)
recharge = simulation.operations.updaters[0]
dt, side = simulation.operations.integrator.dt, simulation.state.box.Lx

print(" time  state     m     s    r1    r2  recharges")
for _ in range(20):
    simulation.run(args.steps // 20)
    m1, m2, s1, s2 = simulation.state.get_snapshot().particles.position.copy()
    vectors = np.array([m2 - m1, s2 - s1, s1 - m1, s2 - m2])
    lengths = np.linalg.norm(vectors - side * np.round(vectors / side), axis=1)
    print(
        f"{simulation.timestep * dt:5.1f}  {classify(design, *lengths):>5}",
        *(f"{length:5.2f}" for length in lengths),
        f"{recharge.recharges:10}",
    )
simulation.operations.writers[0].flush()
print(f"Next: bistable analyze {args.out}")
