"""Running replicas until each reaches a goal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.analyses.goals import Goal
from hoomd_bistable.engines.pairs import Pairs
from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.errors import InputError
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.running.local import thread_count
from hoomd_bistable.running.pace import paced
from hoomd_bistable.running.progress import progress_bar

#: The outcome of a run that had not arrived when its time ran out.
CENSORED = ""

_FOR_EVER = 2**62


@dataclass(frozen=True, eq=False)
class Arrivals:
    """How each run ended.

    Attributes:
        times: When it arrived, or when it was stopped.
        states: Where it arrived, or "" if it was stopped first (censored).
    """

    times: Array
    states: NDArray[np.str_]

    @classmethod
    def joined(cls, parts: Sequence[Mapping[str, Any]]) -> Self:
        """The runs of several results of `to_dict`, one after another."""
        states = [state or CENSORED for part in parts for state in part["states"]]
        return cls(np.concatenate([part["times"] for part in parts]), np.array(states))

    @property
    def arrived(self) -> NDArray[np.bool_]:
        """Whether each run arrived."""
        return self.states != CENSORED

    @property
    def censored(self) -> int:
        """The number of runs that did not."""
        return int(np.count_nonzero(~self.arrived))

    def to_dict(self) -> dict[str, Any]:
        """Plain lists, with `None` for the state of a censored run."""
        return {"times": self.times.tolist(), "states": [s or None for s in self.states.tolist()]}


def builtin_settings(design: Design, **given: Any) -> Settings:
    """Resolved settings for an analysis, which runs on the built-in engine for a given time."""
    settings = Settings(**given)
    if settings.engine != "builtin" or settings.rel_error is not None:
        raise InputError("this analysis takes neither engine nor rel_error; leave them out.")
    return settings.resolved(design)


def pursue(
    design: Design,
    settings: Settings,
    replicas: Pairs,
    goal: Goal,
    threads: int | None = None,
    label: str | None = None,
) -> Arrivals:
    """Run a copy of each replica to ``goal``, for at most ``settings.time``.

    A ``label`` asks for a progress bar.
    """
    boxes = [(region.m, region.s, region.r1, region.r2) for region in goal.regions]
    passages = engine_of(settings).passages(design, settings, replicas, boxes, goal.recharge)
    limit = settings.checks(settings.time)
    with progress_bar(label or "", label is not None) as update:
        for checks in paced(_FOR_EVER):
            passages.advance(checks, thread_count(threads))
            if passages.mean_check() == limit:
                break
            update(passages.mean_check(), limit)
    statuses = passages.counts()
    names = np.array([region.state for region in goal.regions])
    states = np.where(statuses["region"] < 0, CENSORED, names[statuses["region"]])
    return Arrivals(statuses["checks"] * settings.interval, states)
