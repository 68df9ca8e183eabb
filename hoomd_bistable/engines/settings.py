"""How a design is run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from hoomd_bistable import validate
from hoomd_bistable.engines.engine_settings import (
    DEFAULT_REPLICAS,
    DEFAULT_TIME,
    NOISES,
    PRECISIONS,
    EngineSettings,
)
from hoomd_bistable.engines.protocol import Engine
from hoomd_bistable.engines.reducing import Reducing
from hoomd_bistable.engines.registry import ENGINES, METHODS, NAMES
from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.conditions import conditions_of
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.model.stability import check_box, check_stable_step, default_step
from hoomd_bistable.model.stated import STATED
from hoomd_bistable.model.units import Quantity, rounded

# The default warm-up, in relaxation times, and its limit in steps.
_RELAXATIONS = 5
_MAX_WARMUP_STEPS = 2.5e8

# With rel_error and no time, a run gives up at this multiple of the default time.
_PATIENCE = 100

# With units, a run lasts this many of the device's slowest times, as the paper's does, but at
# least this share of the paper's steps and at most all of them.
_SLOWEST_TIMES, _LEAST_SHARE = 32, 0.1


@dataclass(frozen=True)
class Settings(EngineSettings):
    """All that decides the tallies of a design, completed and accepted by the selected engine."""

    def _check(self) -> None:
        validate.choice("engine", self.engine, NAMES)
        validate.choice("method", self.method, METHODS)
        if (self.engine, self.method) not in ENGINES:
            raise InputError(
                f"the {self.engine} engine has no {self.method} method; leave one out."
            )
        for name, default in {
            "replicas": DEFAULT_REPLICAS,
            **ENGINES[self.engine, self.method].defaults,
        }.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        super()._check()
        validate.choice("noise", self.noise, NOISES)
        validate.choice("precision", self.precision, PRECISIONS)
        engine_of(self).check(self)

    @classmethod
    def of(cls, design: Design, **given: Any) -> Self:
        """The settings that ``given`` and the design's own conditions make, in its units."""
        # What vars() of other settings has besides.
        given.pop("_scales", None)
        conditions = design.run_conditions(**{k: given.pop(k) for k in STATED if k in given})
        for name in ("time", "warmup", "dt"):
            given[name] = design.convert(name, given.get(name), "time")
        if given["dt"] is None:
            given["dt"] = default_step(design, conditions)
        return cls(**given | conditions_of(conditions) | {"_scales": conditions.scales})

    def resolved(self, design: Design) -> Self:
        """Check that ``design`` can run under these settings, and fill in time and warmup."""
        if design.units != self.scales.units:
            raise InputError("this cannot take a design with [units]; give one in reduced units.")
        check_box(design, self)
        check_stable_step(design, self.dt, self.frictions)
        engine_of(self).check_design(design, self)
        time, warmup = self.time, self.warmup
        if time is None:
            time = self._default_time(design) * (1 if self.rel_error is None else _PATIENCE)
        if warmup is None:
            wanted = _RELAXATIONS * engine_of(self).relaxation_time(design, self)
            # Two digits, so that rounding in the quadrature cannot make a resumed run differ.
            warmup = float(f"{min(wanted, _MAX_WARMUP_STEPS * self.dt):.2g}")
        return replace(self, time=time, warmup=warmup)

    def like_papers(self, time: float, design: Design) -> float:
        """The time of as many default steps of ``design`` as ``time`` has of the paper's."""
        if design.units is None:
            return time
        return rounded(time / formulas.DT * default_step(design, self))

    def _default_time(self, design: Design) -> float:
        longest = self.like_papers(DEFAULT_TIME, design)
        if design.units is None or self.method != "plain":
            return longest
        # Smoluchowski's time for two ends to meet.
        diffusion = sum(self.kT / gamma for gamma in self.frictions)
        meeting = self.box**3 / (
            4 * math.pi * diffusion * formulas.form_distance(design.binding.alpha)
        )
        relaxation = machine_alone(design.machine, self).relaxation_time
        slowest = max(meeting, relaxation, design.binding.tau_d or 0)
        return rounded(min(max(_SLOWEST_TIMES * slowest, _LEAST_SHARE * longest), longest), 2)


def design_for(
    design: DesignLike,
    given: Mapping[str, Any],
    epsilon: Quantity | None = None,
    tau_d: Quantity | None = None,
) -> Design:
    """The design with this binding, and with the conditions that are among the ``given``."""
    conditions = {name: given[name] for name in STATED if name in given}
    return load_design(design).with_conditions(**conditions).with_binding(epsilon, tau_d)


def prepare(
    design: DesignLike, epsilon: Quantity | None = None, tau_d: Quantity | None = None, **given: Any
) -> tuple[Design, Settings]:
    """The design and the resolved settings that the arguments of `simulate` describe."""
    design = design_for(design, given, epsilon, tau_d)
    return design, Settings.of(design, **given).resolved(design)


def engine_of(settings: Settings) -> Engine:
    """The engine that the settings select, for a design in their units."""
    engine = ENGINES[settings.engine, settings.method]
    return engine if settings.scales.units is None else Reducing.of(engine, settings.scales)
