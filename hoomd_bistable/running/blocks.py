"""A block of replicas, which workers advance in turns and a store keeps between turns."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hoomd_bistable.engines.protocol import Ensemble
from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.model.design import Design
from hoomd_bistable.running.pace import paced

#: The replicas in a usual block: the lanes of the widest instruction set. Stores depend on it.
BLOCK = 16


@dataclass(frozen=True)
class Block:
    """How far a block has come, in plain values.

    Attributes:
        check: The checks that it has run, warm-up included.
        state: The ensemble's state there.
        seconds: The time that a core took over them.
        paths: The code paths that ran them.
        reached: For each check at which it was asked to stop, the counts and the seconds.
        replicas: A multiple of `BLOCK`. A larger block takes the place of those that follow it.
    """

    check: int = 0
    state: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    paths: list[str] = field(default_factory=list)
    reached: dict[str, dict[str, Any]] = field(default_factory=dict)
    replicas: int = BLOCK

    def at(self, goal: int) -> dict[str, Any] | None:
        """The counts and seconds at check ``goal``, if the block has stopped there."""
        return self.reached.get(str(goal))

    def towards(self, goal: int) -> "Block":
        """The block from which to run to ``goal``: this one, unless it has passed it."""
        return self if self.check < goal else replace(self, check=0, state={}, seconds=0.0)


def take_turn(
    design: Design,
    settings: Settings,
    index: int,
    block: Block,
    goal: int,
    seconds: float,
    device: str = "auto",
) -> Block:
    """Advance block ``index`` of a run to check ``goal``, or for about ``seconds`` if that is less.

    Where the turns end has no effect on the counts.
    """
    began = time.perf_counter()
    ensemble = engine_of(settings).ensemble(
        design, replace(settings, replicas=block.replicas), BLOCK * index, device
    )
    if block.check:
        fresh = ensemble.state()
        ensemble.restore({name: np.array(block.state[name], fresh[name].dtype) for name in fresh})

    # HOOMD can take longer to set up than a short turn lasts.
    deadline = time.perf_counter() + seconds
    check, warmup = block.check, settings.checks(settings.warmup)
    if check <= warmup:
        check += _advance(ensemble, warmup - check, deadline)
        ensemble.reset_counts()
    if check >= warmup:
        check += _advance(ensemble, goal - check, deadline)

    spent = block.seconds + time.perf_counter() - began
    reached = dict(block.reached)
    if check == goal:
        counts = {name: count.tolist() for name, count in ensemble.counts().items()}
        reached[str(goal)] = {"seconds": spent, **counts}
    state = {name: array.tolist() for name, array in ensemble.state().items()}
    paths = list(dict.fromkeys([*block.paths, ensemble.path]))
    return Block(check, state, spent, paths, reached, block.replicas)


def _advance(ensemble: Ensemble, checks: int, deadline: float) -> int:
    """Run up to ``checks``, and at least one; return how many were run."""
    done = 0
    for amount in paced(checks):
        ensemble.advance(amount)
        done += amount
        if time.perf_counter() >= deadline:
            break
    return done
