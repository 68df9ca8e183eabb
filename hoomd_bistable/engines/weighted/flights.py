"""Long steps for dimers that are far apart, and the rates of a lone dimer that they need."""

import math
from typing import Any

import numpy as np

from hoomd_bistable.engines.builtin.kernel import engine
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.weighted import nodes
from hoomd_bistable.engines.weighted.chain import Chain
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.profile import Profile

# In units of 1/α: where a bond has no force to speak of, the least room for a long step, and the
# gap between landing and taking off.
_FORCE_FREE, _ROOM, _GAP = 9.0, 3.0, 2.5

# A dimer rests in a well if it stays there this many times as long as free diffusion takes to cross
# to the other. Its flips are then a Poisson process.
_RESTING = 10

_MOST_POINTS = 500


class Flights:
    """The long steps of a design. There are none if a dimer does not rest in its wells.

    Attributes:
        landing: The distance between two ends at which plain steps take over.
        take_off: The distance at which long steps do; infinite if they never do.
        discharge_rate: The chance that a flying Source discharges, and is recharged, in a check.
        by_zone: The compiled steps for a closed Machine and for an open one.
    """

    def __init__(self, design: Design, settings: EngineSettings) -> None:
        machine, source, alpha = design.machine, design.source, design.binding.alpha
        apart = formulas.recharge_distance(source, alpha)
        self.landing = max(apart, (_FORCE_FREE + _ROOM) / alpha)
        gamma_m, gamma_s = settings.frictions
        ways = [
            (machine, gamma_m, machine.closed_at, machine.open_at),
            (machine, gamma_m, machine.open_at, machine.closed_at),
            (source, gamma_s, source.closed_at, source.open_at),
        ]
        rates = [passage_rate(*way, settings) * settings.interval for way in ways]
        heat = settings.kT * settings.interval
        variance = heat * (1 / gamma_m + 1 / gamma_s)
        crossings = [(end - start) ** 2 * gamma / (4 * heat) for _, gamma, start, end in ways]
        rests = _RESTING * np.multiply(rates, crossings).max() < 1
        self.take_off = self.landing + _GAP / alpha if rests else math.inf
        self.discharge_rate = rates[2]

        def steps(is_open: bool) -> Any:
            wells = ((machine, gamma_m, is_open), (source, gamma_s, False))
            return engine.weighted.Flight(
                box=settings.box,
                variance=variance,
                force_free=_FORCE_FREE / alpha,
                landing=self.landing,
                turning=[turning_rate(*well, settings) * settings.interval for well in wells],
                flip_rate=max(rates[is_open], 1e-200),
                other_length=machine.wells[not is_open],
            )

        self.by_zone = {nodes.CLOSED: steps(False), nodes.OPEN: steps(True)}


def passage_rate(
    dimer: Profile, gamma: float, start: float, end: float, settings: EngineSettings
) -> float:
    """The inverse of the mean time from one length to another, with the bias of the time step."""
    kT = settings.kT
    exact = 1 / dimer.passage_time(start, end, kT, gamma)
    wall = dimer.extent(25 * kT)[end < start]
    # The lengths must lie closer than a step is long. A step too short for that has a bias so
    # small that it is proportional to dt.
    dt = max(settings.dt, ((wall - end) / _MOST_POINTS / 0.8) ** 2 * gamma / (4 * kT))
    deviation = math.sqrt(4 * kT * dt / gamma)
    spacing = math.copysign(0.8 * deviation, wall - end)
    r = end + spacing * np.arange(-9.5, (wall - end) / spacing)
    r = r[r > 0]

    # The length of a vector that drifts to `mean`, and then takes a Gaussian kick.
    mean = np.abs(r + 2 * dt / gamma * dimer.force(r))[:, None]
    steps = (
        r * np.exp(-(((r - mean) / deviation) ** 2) / 2) * -np.expm1(-2 * r * mean / deviation**2)
    )
    steps /= steps.sum(axis=1, keepdims=True) + 1e-300
    inside = (r - end) * spacing > 0
    rates = np.zeros((inside.sum() + 1,) * 2)
    rates[1:] = np.column_stack([steps[inside][:, ~inside].sum(axis=1), steps[inside][:, inside]])
    # A kick from far up a wall may land beyond every length here.
    rates[np.arange(1, len(rates)), np.arange(len(rates) - 1)] += 1e-200
    times = Chain(rates).until_first(np.full(len(rates), dt))[1:]
    stepped = 1 / times[np.abs(r[inside] - start).argmin()]
    return exact * (stepped / exact) ** (settings.dt / dt)


def turning_rate(dimer: Profile, gamma: float, is_open: bool, settings: EngineSettings) -> float:
    """The rotational diffusion coefficient, 2 (kT/γ) ⟨1/r²⟩ within one well."""
    r = np.linspace(dimer.r_barrier, max(dimer.extent(25 * settings.kT)[is_open], 1e-6), 2001)
    density = dimer.distribution(r, settings.kT)
    return 2 * settings.kT / gamma * float(np.average(r**-2, weights=density))
