"""The weighted method beside plain dynamics and JAX-MD: core time to an error of 3 %, and memory.

Run it with ``make benchmark BENCHMARKS=weighted`` on an idle Linux machine. A cost is the set-up,
plus the measuring scaled to that error. Errors are the scatter between independent runs:

- plain: between replicas. The set-up is the warm-up of 16, the fewest that fill the lanes.
- weighted: between seeds. The set-up is the pilot and each replica's first generation, and no cost
  is less than that of the shortest run.
"""

import os
import time
from typing import Any

import numpy as np
from engine import peak_memory

from hoomd_bistable import Design, Result, load_design, simulate

ERROR = 0.03
SEEDS = 24
MEASURES = ("performance", "power")

THETA1 = load_design("theta1").with_binding(epsilon=14)
DECAYING = THETA1.with_binding(epsilon=25, tau_d=1)
HIGH = THETA1.updated({"machine.epsilon_closed": 45.06, "machine.epsilon_open": 39.74})


def timed(design: Design, **settings: Any) -> tuple[Result, float]:
    """A run on one thread, and its core time."""
    began = time.process_time()
    return simulate(design, threads=1, **settings), time.process_time() - began


def plain_cost(design: Design, duration: float) -> tuple[np.ndarray, float]:
    """The core time for each measure, and the steps per second."""
    result, seconds = timed(design, time=duration)
    speed = result.steps / seconds
    per_time = 1 / result.settings.dt / speed
    errors = np.array([getattr(result, k).stderr / getattr(result, k).value for k in MEASURES])
    measuring = result.settings.replicas * duration * (errors / ERROR) ** 2
    return (16 * result.settings.warmup + measuring) * per_time, speed


def weighted_cost(design: Design, work: float, **conditions: float) -> np.ndarray:
    """The core time for each measure."""
    settings = {"method": "weighted", **conditions}
    least = np.mean([timed(design, time=1, seed=SEEDS + k, **settings)[1] for k in range(3)])
    # With the pilot at hand, a shortest run is two generations, of which one is set-up.
    setup = least - timed(design, time=1, seed=SEEDS + 2, **settings)[1] / 2
    runs = [timed(design, time=work, seed=seed, **settings) for seed in range(SEEDS)]
    values = np.array([[getattr(result, k).value for k in MEASURES] for result, _ in runs])
    scatter = values.std(axis=0, ddof=1) / values.mean(axis=0)
    seconds = np.mean([seconds for _, seconds in runs])
    print(
        f"  means {values.mean(axis=0)}, scatter {scatter}, {seconds:.2f} s, set-up {setup:.2f} s"
    )
    return np.maximum(setup + (seconds - setup) * (scatter / ERROR) ** 2, least)


def show(name: str, figures: np.ndarray, unit: str) -> None:
    """Print a figure for each measure."""
    print(f"{name:46}", *(f"{k} {x:8.3g} {unit:2}" for k, x in zip(MEASURES, figures, strict=True)))


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    costs = {}
    for name, design, duration, work in (
        ("ε = 14", THETA1, 2000, 400),
        ("decay", DECAYING, 500, 100),
    ):
        costs[name], (plain, speed) = weighted_cost(design, work), plain_cost(design, duration)
        show(f"θ1, {name}: weighted", costs[name], "s")
        show(f"θ1, {name}: plain", plain, "s")
        show(f"θ1, {name}: plain over weighted", plain / costs[name], "x")
        if design is THETA1:
            from jax_md_peer import make_stepper

            peer = max(make_stepper(design, 4096, "threefry2x32")() for _ in range(3))
            show(f"θ1, {name}: JAX-MD over weighted", plain / costs[name] * speed / peer, "x")
    show("a barrier of 25 kT over one of 15", weighted_cost(HIGH, 400) / costs["ε = 14"], "x")
    show("a box of 50 over one of 10", weighted_cost(THETA1, 100, box=50) / costs["ε = 14"], "x")
    for work in (300, 3000):
        memory = peak_memory("--epsilon=14", "--method=weighted", f"--time={work}")
        print(f"work {work}: {memory:.0f} MB")
