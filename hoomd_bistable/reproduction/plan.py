"""The runs behind the paper's curves, at each effort.

A run is the beginning of the same run at a higher effort, which therefore does only the rest.
"""

import math

from hoomd_bistable.engines.settings import Settings
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.model.published import PAPER_RUNS_CONSTANT, PAPER_RUNS_DECAYING, PAPER_TIME
from hoomd_bistable.running.points import Point

_REPLICAS = 16

_PAPER_EPSILONS = range(26)
_PAPER_DECAY_TIMES = [float(f"{10 ** (k / 3):.3g}") for k in range(-9, 13)]

# The time of each replica, at the efforts (quick, standard); 0 leaves the point out. Actions are
# rare under constant binding, so that gets most of the time, and its peak the largest share.
_Times = dict[float, tuple[float, float]]
_CONSTANT: _Times = {
    0: (1500, 6000),
    8: (1500, 6000),
    10: (0, 3000),
    12: (1500, 5000),
    13: (0, 8000),
    14: (4000, 20_000),
    15: (4000, 20_000),
    16: (0, 5000),
    17: (0, 4000),
    20: (0, 2000),
    25: (1500, 2000),
}
# Strong binding stops θ1 and θ2, which a short run shows. The Machine of θ3 goes on acting.
_FREED: _Times = {20: (0, 6000), 25: (1500, 12_000)}
_DECAYING: _Times = {
    0.001: (0, 1000),
    0.01: (800, 1000),
    0.1: (800, 1000),
    1: (1000, 2500),
    2.15: (1000, 2500),
    4.64: (0, 1000),
    10: (800, 1000),
    100: (800, 1000),
    1000: (0, 1000),
}
_SPARSE: _Times = {1: (800, 1000), 10: (0, 1000), 100: (800, 1000)}
_FURTHER: _Times = {0.1: (0, 1000), **_SPARSE, 1000: (0, 1000)}
_PLATEAU: _Times = {0.01: (0, 1000), **_SPARSE, 1000: (0, 2000), 10_000: (3000, 8000)}

# From this binding energy on, a pair that starts apart lingers in the waste state for about as
# long as the Machine takes to open by itself, which the default warm-up does not allow for.
_STRONG = 16
_STRONG_WARMUP = 2000.0


def constant_binding(preset: str, effort: str) -> dict[float, Point]:
    """The points of a design against ε."""
    times: dict[float, float]
    if effort == "paper":
        times = dict.fromkeys(_PAPER_EPSILONS, PAPER_TIME)
        replicas = PAPER_RUNS_CONSTANT
    else:
        times, replicas = (
            _at(_CONSTANT | _FREED if preset == "theta3" else _CONSTANT, effort),
            _REPLICAS,
        )
    return {
        epsilon: Point.of(
            load_design(preset).with_binding(epsilon, math.inf),
            Settings(time, replicas, warmup=_STRONG_WARMUP if epsilon >= _STRONG else None),
        )
        for epsilon, time in times.items()
    }


def decaying_binding(preset: str, epsilon: float | None, effort: str) -> dict[float, Point]:
    """The points of a design against τ_d, from the binding energy ``epsilon`` or its own."""
    if effort == "paper":
        times = dict.fromkeys(_PAPER_DECAY_TIMES, PAPER_TIME)
        replicas = PAPER_RUNS_DECAYING
    else:
        table = _FURTHER if epsilon is None else _PLATEAU if epsilon < _STRONG else _DECAYING
        times, replicas = _at(table, effort), _REPLICAS
    return {
        tau_d: Point.of(load_design(preset).with_binding(epsilon, tau_d), Settings(time, replicas))
        for tau_d, time in times.items()
    }


def _at(table: _Times, effort: str) -> dict[float, float]:
    column = ("quick", "standard").index(effort)
    return {value: times[column] for value, times in table.items() if times[column]}
