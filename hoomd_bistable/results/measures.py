"""The paper's measures of merit, with their standard errors, from tallies."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

from numpy.typing import NDArray

from hoomd_bistable._json import strict
from hoomd_bistable.model import formulas
from hoomd_bistable.model.baseline import machine_alone
from hoomd_bistable.model.design import Design
from hoomd_bistable.results.tallies import Tallies

#: With fewer actions than this, the errors are themselves too uncertain to trust.
ENOUGH_ACTIONS = 50

# With this many actions, p is known to about 10 %.
_ADVISED_ACTIONS = 200


@dataclass(frozen=True)
class Estimate:
    """A measured value and its standard error. Either is NaN where it is undefined."""

    value: float
    stderr: float

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "undefined"
        if not self.stderr > 0:
            return f"{self.value:.3g}"
        # Two digits of the error, and the value to the same place.
        places = 1 - math.floor(math.log10(self.stderr))
        power = math.floor(math.log10(max(abs(self.value), self.stderr)))
        if power >= -1:
            return f"{self.value:.{max(places, 0)}f} ± {self.stderr:.{max(places, 0)}f}"
        value, stderr = self.value / 10.0**power, self.stderr / 10.0**power
        return f"({value:.{places + power}f} ± {stderr:.{places + power}f})e{power}"


@dataclass(frozen=True)
class Estimates:
    """The measures of merit. "Excess" is over the Machine alone, which is exact by quadrature.

    Attributes:
        performance: p, the probability that the Machine is usable, over that of the Machine alone.
        strict_performance: The same, with neither end bound.
        power: Excess actions per unit time, times the Machine's capacity.
        power_in: Recharges per unit time, times the Source's capacity.
        efficiency: η, power over power_in, and the product of the next two.
        energy_efficiency: The Machine's capacity over the Source's, which is exact.
        number_efficiency: Excess actions per recharge.
        relative_action_rate: Actions per unit time, over those of the Machine alone.
        recharge_rate: Recharges per unit time.
    """

    performance: Estimate
    strict_performance: Estimate
    power: Estimate
    power_in: Estimate
    efficiency: Estimate
    energy_efficiency: Estimate
    number_efficiency: Estimate
    relative_action_rate: Estimate
    recharge_rate: Estimate


@dataclass(frozen=True)
class Measures(Estimates):
    """The `Estimates` of a run, with the counts that they rest on.

    Attributes:
        actions: The number of actions in all.
        actions_stderr: Its standard error.
        recharges: The number of recharges in all.
        recharges_stderr: Its standard error.
        warnings: Reasons not to trust these numbers.
    """

    actions: int
    actions_stderr: float
    recharges: int
    recharges_stderr: float
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The measures as strict JSON would hold them, with `None` for what is undefined."""
        values = {field.name: getattr(self, field.name) for field in fields(Measures)}
        return strict({k: asdict(v) if isinstance(v, Estimate) else v for k, v in values.items()})


def ratio(numerators: NDArray[Any], denominators: NDArray[Any]) -> Estimate:
    """Σa / Σb over independent samples, with its error by the delta method."""
    total = float(denominators.sum())
    if not total:
        return Estimate(math.nan, math.nan)
    value = float(numerators.sum()) / total
    count = len(numerators)
    spread = math.hypot(*(numerators - value * denominators))
    # Samples that differ by rounding alone, as when nothing happened in any, give no error.
    if spread <= 1e-12 * math.hypot(*numerators):
        return Estimate(value, math.nan)
    return Estimate(value, math.sqrt(count / (count - 1)) * spread / abs(total))


def measure(
    design: Design, tallies: Tallies, kT: float = formulas.KT, gamma: float = formulas.GAMMA
) -> Measures:
    """The measures of ``tallies``, with errors across their samples."""
    alone = machine_alone(design.machine, kT, gamma)
    gained, spent = design.machine.capacity, design.source.capacity
    checks, actions, recharges = (
        count.astype(float) for count in (tallies.checks, tallies.actions, tallies.recharges)
    )
    time = checks * tallies.interval
    excess = actions - alone.action_rate * time
    recharge_rate = ratio(recharges, time)
    return Measures(
        performance=ratio(tallies.usable.astype(float), checks * alone.usable_probability),
        strict_performance=ratio(
            tallies.strictly_usable.astype(float), checks * alone.usable_probability
        ),
        power=ratio(excess * gained, time),
        power_in=ratio(recharges * spent, time),
        efficiency=ratio(excess * gained, recharges * spent),
        energy_efficiency=Estimate(gained / spent, 0.0),
        number_efficiency=ratio(excess, recharges),
        relative_action_rate=ratio(actions, alone.action_rate * time),
        recharge_rate=recharge_rate,
        actions=int(tallies.actions.sum()),
        actions_stderr=ratio(actions, time).stderr * float(time.sum()),
        recharges=int(tallies.recharges.sum()),
        recharges_stderr=recharge_rate.stderr * float(time.sum()),
        warnings=_warnings(tallies, float(time.mean()), alone.action_rate),
    )


def _warnings(tallies: Tallies, time: float, rate_alone: float) -> tuple[str, ...]:
    warnings = []
    actions = int(tallies.actions.sum())
    if actions < ENOUGH_ACTIONS:
        if actions:
            factor = _ADVISED_ACTIONS / actions
            advice = f"Run about {_rounded(factor)} times as long (time {_rounded(factor * time)})"
        else:
            needed = _ADVISED_ACTIONS / (rate_alone * len(tallies)) if rate_alone else math.inf
            advice = (
                f"At the rate of the Machine alone, it takes a time of about {_rounded(needed)}"
            )
        warnings.append(
            f"too few actions ({actions}) for the measures to mean much. "
            f"{advice} to see {_ADVISED_ACTIONS}."
        )
    if len(tallies) < 8:
        warnings.append(f"too few replicas ({len(tallies)}) to estimate errors; use at least 8.")
    return tuple(warnings)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
