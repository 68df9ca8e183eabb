"""The weighted method beside plain dynamics and JAX-MD: core time to an error of 3 %, and memory.

Run it with ``make benchmark BENCHMARKS=weighted`` on an idle Linux machine. Both methods fill all
cores. A cost is the set-up, plus the measuring scaled to that error. Errors are the scatter between
independent runs:

- plain: between replicas. The set-up is the warm-up of 16, the fewest that fill the lanes.
- weighted: between seeds. The set-up is the pilot and each replica's first generation, and no cost
  is less than that of the shortest run.
"""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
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
    """A run, and its core time."""
    began = time.process_time()
    return simulate(design, **settings), time.process_time() - began


def plain_cost(design: Design, duration: float) -> tuple[np.ndarray, float]:
    """The core time for each measure, and the steps per second."""
    result, seconds = timed(design, time=duration)
    speed = result.steps / seconds
    per_time = 1 / result.settings.dt / speed
    errors = np.array([getattr(result, k).stderr / getattr(result, k).value for k in MEASURES])
    measuring = result.settings.replicas * duration * (errors / ERROR) ** 2
    return (16 * result.settings.warmup + measuring) * per_time, speed


def weighted_run(design: Design, work: float, box: float, seed: int) -> list[float]:
    """The core times of the shortest run and its set-up, or a run's time, measures and errors."""
    run = partial(timed, design, method="weighted", threads=1, box=box, seed=seed)
    if work:
        result, seconds = run(time=work)
        found = [getattr(result, name) for name in MEASURES]
        return [seconds, *(each.value for each in found), *(each.stderr for each in found)]
    # With the pilot at hand, a shortest run is two generations, of which one is set-up.
    least = run(time=1)[1]
    return [least, least - run(time=1)[1] / 2]


def weighted_cost(design: Design, work: float, box: float = 10) -> np.ndarray:
    """The core time for each measure."""
    with ProcessPoolExecutor() as pool:
        runs = np.array([*pool.map(partial(weighted_run, design, work, box), range(SEEDS))])
        shortest = pool.map(partial(weighted_run, design, 0, box), range(SEEDS, SEEDS + 4))
        least, setup = np.mean([*shortest], axis=0)
    seconds, (values, errors) = runs[:, 0].mean(), np.hsplit(runs[:, 1:], 2)
    scatter = values.std(axis=0, ddof=1) / values.mean(axis=0)
    stated = np.sqrt((errors**2).mean(axis=0)) / values.mean(axis=0)
    print(f"  means {values.mean(axis=0)}, scatter {scatter}, stated errors {stated}")
    print(f"  {seconds:.2f} s, set-up {setup:.2f} s")
    return np.maximum(setup + (seconds - setup) * (scatter / ERROR) ** 2, least)


def show(name: str, figures: np.ndarray, unit: str) -> None:
    """Print a figure for each measure."""
    print(f"{name:46}", *(f"{k} {x:8.3g} {unit:2}" for k, x in zip(MEASURES, figures, strict=True)))


if __name__ == "__main__":
    costs, steps = {}, {}
    for name, design, duration, work in (
        ("ε = 14", THETA1, 1000, 400),
        ("decay", DECAYING, 300, 100),
    ):
        costs[name], (plain, speed) = weighted_cost(design, work), plain_cost(design, duration)
        steps[name] = plain * speed
        show(f"θ1, {name}: weighted", costs[name], "s")
        show(f"θ1, {name}: plain", plain, "s")
        show(f"θ1, {name}: plain over weighted", plain / costs[name], "x")
    show("a barrier of 25 kT over one of 15", weighted_cost(HIGH, 400) / costs["ε = 14"], "x")
    show("a box of 50 over one of 10", weighted_cost(THETA1, 100, box=50) / costs["ε = 14"], "x")
    for work in (200, 2000):
        memory = peak_memory("--epsilon=14", "--method=weighted", f"--time={work}")
        print(f"work {work}: {memory:.0f} MB")

    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    # Imported once pinned, so that XLA sizes its thread pool for one core.
    from jax_md_peer import make_stepper

    peer = max(make_stepper(THETA1, 4096, "threefry2x32")() for _ in range(3))
    show("θ1, ε = 14: JAX-MD over weighted", steps["ε = 14"] / peer / costs["ε = 14"], "x")
