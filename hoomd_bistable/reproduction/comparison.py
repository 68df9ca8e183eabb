"""A number or a statement of the paper, beside ours."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from hoomd_bistable.results.measures import Estimate

Verdict = Literal["agrees", "differs", "too noisy", "not comparable"]

#: Two numbers agree within this many combined standard errors, beyond the paper's rounding.
SIGMAS = 3

#: An error of ours above this share of the value is too large for agreement to mean anything.
NOISY = 0.25

_UNEXPLAINED = "We know of no cause."


@dataclass(frozen=True)
class Comparison:
    """One row of the report.

    Attributes:
        quantity: What is compared.
        paper: What the paper prints.
        ours: What we find.
        verdict: "agrees", "differs", "too noisy" or "not comparable".
        deviation: Ours less the paper's, in combined standard errors; NaN if there are none.
        note: What a reader should know, such as the cause of a difference.
    """

    quantity: str
    paper: str
    ours: str
    verdict: Verdict
    deviation: float = math.nan
    note: str = ""


def compare(
    quantity: str,
    paper: str | tuple[float, float],
    ours: Estimate | float,
    *,
    paper_error: float = 0.0,
    noisy: bool = False,
    note: str = "",
    why: str = "",
) -> Comparison:
    """Compare two numbers.

    Args:
        quantity: What they are.
        paper: A value and its error, or a number as printed: "4.6" stands for 4.55 to 4.65.
        ours: A measurement, or an exact number.
        paper_error: The error of a number that is printed without one, from its sample's size.
        noisy: Whether ours rests on too few events for its error to be trusted.
        note: A remark to show in any case.
        why: The cause of a difference, to show if there is one.
    """
    if isinstance(paper, str):
        value, rounding = float(paper), 10.0 ** int(Decimal(paper).as_tuple().exponent) / 2
        printed = paper
    else:
        (value, paper_error), rounding = paper, 0.0
        printed = _as_printed(value, paper_error)
    shown = str(ours) if isinstance(ours, Estimate) else f"{ours:.4g}"
    ours = ours if isinstance(ours, Estimate) else Estimate(ours, 0.0)

    gap, error = ours.value - value, math.hypot(ours.stderr, paper_error)
    holds: bool | None = abs(gap) <= SIGMAS * error + rounding * (1 + 1e-9)
    if noisy or math.isnan(gap + error) or (holds and ours.stderr > NOISY * abs(value) > 0):
        holds = None
    deviation = gap / error if error > rounding else math.nan
    return claim(quantity, printed, shown, holds, note=note, why=why, deviation=deviation)


def claim(
    quantity: str,
    paper: str,
    ours: str,
    holds: bool | None,
    *,
    note: str = "",
    why: str = "",
    deviation: float = math.nan,
) -> Comparison:
    """Judge a statement of the paper. ``holds`` is `None` if our data are too noisy to tell."""
    if holds is None:
        return Comparison(quantity, paper, ours, "too noisy", math.nan, note)
    if holds:
        return Comparison(quantity, paper, ours, "agrees", deviation, note)
    explanation = f"{note} {why or _UNEXPLAINED}".strip()
    return Comparison(quantity, paper, ours, "differs", deviation, explanation)


def beside(quantity: str, paper: str, ours: str, why: str) -> Comparison:
    """Show two numbers that need not agree, and say why not."""
    return Comparison(quantity, paper, ours, "not comparable", note=why)


def _as_printed(value: float, error: float) -> str:
    """As `Estimate` prints it, but without adding a digit to an error such as 0.04."""
    if value >= 0.1 and error < 0.1 and round(error, 2) == error:
        return f"{value:.2f} ± {error:.2f}"
    return str(Estimate(value, error))
