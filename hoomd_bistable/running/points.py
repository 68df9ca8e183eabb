"""A design as one of many, whose replicas are shared with its longer and wider runs."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from hoomd_bistable.engines.settings import Settings, engine_of
from hoomd_bistable.model.conditions import stored_conditions
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.rules import Rules
from hoomd_bistable.model.units import rounded
from hoomd_bistable.running.keys import fingerprint, seed_for
from hoomd_bistable.running.measurement import Measurement
from hoomd_bistable.running.pieces import Task

# What decides a replica's path, besides the conditions and the rules, of which a store has one set.
# Time, replicas and rel_error only say how much of the path is wanted.
_DYNAMICS = ("seed", "warmup", "dt", "noise", "precision", "engine")

# Each look at the error makes a point's pieces wait for one another, so looks are few.
_LOOKS = (1_000_000, 1.3)


@dataclass(frozen=True)
class Point:
    """A design with resolved settings."""

    design: Design
    settings: Settings

    @classmethod
    def of(cls, design: Design, settings: Settings) -> Self:
        """The point with a seed of its own, so that the errors of two points are independent.

        Raises:
            InputError: The design cannot run under these settings.
        """
        point = cls(design, settings.resolved(design))
        identity: list[Any] = [point._reduced_key]
        if design.units is not None:
            # The same in any units, and yet another for a device that is only faster.
            identity.append(rounded(settings.scales.time, 9))
        return cls(design, replace(point.settings, seed=seed_for(*identity)))

    @property
    def key(self) -> str:
        """A name that the point shares with its longer and wider runs."""
        if self.design.units is None:
            return self._reduced_key
        return fingerprint(self._reduced_key, self.settings.scales)

    @property
    def _reduced_key(self) -> str:
        design, settings = self.design.reduced(self.settings.scales), self.settings.reduced()
        dynamics = {name: getattr(settings, name) for name in _DYNAMICS}
        if settings.method != "plain":
            dynamics["method"] = settings.method
        return fingerprint(design.parameters(), dynamics | stored_conditions(settings))

    def job(self, rules: Rules, device: str = "auto", whole: bool = False) -> Measurement:
        """The job that measures the point under the rules of a store.

        With ``whole``, the replicas that have not begun run as one piece, as suits a GPU.
        """
        task = Task(self.design, replace(self.settings, rules=rules), device=device)
        engine = engine_of(self.settings)
        piece, whole = engine.piece, whole or engine.pack_size > 0
        # Only full pieces can be shared with a wider run.
        replicas = math.ceil(self.settings.replicas / piece) * piece
        return Measurement(self.key, task, replicas if whole else piece, replicas, _LOOKS)
