"""How a design is run."""

import math
from dataclasses import dataclass, replace
from typing import Self

from hoomd_bistable import validate
from hoomd_bistable.engines.engine_settings import (
    DEFAULT_REPLICAS,
    DEFAULT_TIME,
    NOISES,
    PRECISIONS,
    EngineSettings,
)
from hoomd_bistable.engines.protocol import Engine
from hoomd_bistable.engines.registry import ENGINES, METHODS, NAMES
from hoomd_bistable.errors import InputError
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.stability import check_stable_step

# The default warm-up, in relaxation times, and its limit in steps.
_RELAXATIONS = 5
_MAX_WARMUP_STEPS = 2.5e8

# With rel_error and no time, a run gives up at this multiple of the default time.
_PATIENCE = 100


@dataclass(frozen=True)
class Settings(EngineSettings):
    """All that decides the tallies of a design, completed and accepted by the selected engine."""

    def __post_init__(self) -> None:
        validate.choice("engine", self.engine, NAMES)
        validate.choice("method", self.method, METHODS)
        if (self.engine, self.method) not in ENGINES:
            raise InputError(
                f"the {self.engine} engine has no {self.method} method; leave one out."
            )
        for name, default in {"replicas": DEFAULT_REPLICAS, **engine_of(self).defaults}.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        super().__post_init__()
        validate.choice("noise", self.noise, NOISES)
        validate.choice("precision", self.precision, PRECISIONS)
        engine_of(self).check(self)

    def resolved(self, design: Design) -> Self:
        """Check that ``design`` can run under these settings, and fill in time and warmup."""
        _check_box(design, self)
        check_stable_step(design, self.dt, self.frictions)
        engine_of(self).check_design(design, self)
        time, warmup = self.time, self.warmup
        if time is None:
            time = DEFAULT_TIME * (1 if self.rel_error is None else _PATIENCE)
        if warmup is None:
            wanted = _RELAXATIONS * engine_of(self).relaxation_time(design, self)
            # Two digits, so that rounding in the quadrature cannot make a resumed run differ.
            warmup = float(f"{min(wanted, _MAX_WARMUP_STEPS * self.dt):.2g}")
        return replace(self, time=time, warmup=warmup)


def engine_of(settings: Settings) -> Engine:
    """The engine that the settings select."""
    return ENGINES[settings.engine, settings.method]


def _check_box(design: Design, settings: Settings) -> None:
    reach, name = max(
        (getattr(design, name).extent(15 * settings.kT)[1], name) for name in ("machine", "source")
    )
    if reach >= settings.box / 2:
        raise InputError(
            f"{name} stretches to {reach:.3g}, over half the box ({settings.box:g}). "
            f"Shorten the {name}, or give a box of at least {math.ceil(2 * reach)}."
        )
    r_recharge = formulas.recharge_distance(design.source, design.binding.alpha)
    if r_recharge > 0.7 * settings.box:
        raise InputError(
            f"the Source recharges {r_recharge:.3g} from the Machine, which the box "
            f"({settings.box:g}) has no room for. Raise binding.alpha, or give a box of at least "
            f"{math.ceil(r_recharge / 0.7)}."
        )
