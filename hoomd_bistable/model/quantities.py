"""Quantities as people write them, such as "50 µm²/s", read by Pint. It loads on first use."""

import math
import re
import reprlib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from hoomd_bistable import validate
from hoomd_bistable.errors import InputError

BOLTZMANN = 1.380649e-23  # J/K
AVOGADRO = 6.02214076e23

_NUMBER = re.compile(r"\s*([+\-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+\-−]?\d+)?)\s*(.*?)\s*", re.S)
_PLAIN = str.maketrans("−·⋅×.μ", "-****u")

# To Pint, kT is a kilotesla, A an ampere and C a coulomb.
_SPELLINGS = {
    r"(?i:k_?b[ *]?t|kt|kilotesla)": "thermal_energy",
    r"[AÅ]|[AÅ]ngstr[oö]ms?": "angstrom",
    r"[°o]? ?C|Celsius": "degC",
}


@dataclass(frozen=True)
class Unit:
    """A unit, in which a mole is a number and kT is an energy.

    Attributes:
        symbol: How it is printed.
        powers: Those of length, energy and time that make it up, or `None` if it has others too.
        si: Its size in metres, joules and seconds, but for any kT.
        thermal: The power of kT in it.
    """

    symbol: str
    powers: tuple[float, float, float] | None
    si: float
    thermal: float

    def size(self, temperature: float) -> float:
        """Its size in metres, joules and seconds."""
        return self.si * (BOLTZMANN * temperature) ** self.thermal


def split(name: str, value: object) -> tuple[float, str] | None:
    """The number and the unit of a text or a Pint quantity, or `None` if it is no quantity."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        number = validate.number(name, value.magnitude, -math.inf, math.inf)
        return number, format(value.units, "D")
    found = _NUMBER.fullmatch(value[:200]) if isinstance(value, str) else None
    # A letter after a digit is an exponent, in a series of numbers.
    if not found or not re.search(r"(?<!\d)[^\W\d_]|℃", found[2]):
        return None
    return validate.parse_number(name, found[1]), found[2]


def read_unit(name: str, text: str) -> Unit:
    """The unit that ``text`` names."""
    try:
        return _read_unit(text)
    except InputError:
        raise InputError(
            f"{name} has the unknown unit {reprlib.repr(text)}. Write it as in nm, Å, kJ/mol, "
            "pN nm, kT, us, uM or um^2/s, and mind the letter case."
        ) from None


def kelvins(name: str, value: object) -> float:
    """A temperature, which must name its unit."""
    if quantity := split(name, value):
        try:
            unit = _parsed(quantity[1])
            return float(_registry().Quantity(quantity[0], unit).m_as("kelvin"))
        except (InputError, TypeError):
            pass
    raise InputError(
        f'{name} is {reprlib.repr(value)}; give it with its unit, as in "300 K" or "25 °C".'
    )


@lru_cache(maxsize=256)
def _read_unit(text: str) -> Unit:
    unit = _parsed(text)
    powers = dict(unit.dimensionality)
    length, mass, time, moles, thermal = (
        powers.pop(f"[{base}]", 0) for base in ("length", "mass", "time", "substance", "thermal")
    )
    size = _registry().get_base_units(unit, check_nonmult=False)[0] * AVOGADRO**moles
    # An energy is a mass times length² / time².
    ours = None if powers else (length - 2 * mass, mass + thermal, time + 2 * mass)
    # Versions of Pint differ in these two signs.
    symbol = format(unit, "~P").replace("k_BT", "kT").translate(str.maketrans("μ⋅", "µ·"))
    return Unit(symbol, ours, float(size), thermal)


def _parsed(text: str) -> Any:
    # This also turns superscripts into plain digits, so nm², nm2 and nm^2 are then one case.
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN).replace("**", "^")
    text = re.sub(r"(?<=[^\W\d])(?=-?\d)", "^", text)
    for written, meant in _SPELLINGS.items():
        text = re.sub(rf"(?<![^\W\d])(?:{written})(?![^\W\d])", meant, text)
    # Pint would work out any arithmetic, however long it takes.
    if re.search(r"\d\d|\d\W*\^|\)\s*\^", text) or not 0 < len(text.strip()) < 100:
        raise InputError(text)
    try:
        return _registry().parse_units(re.sub(r"^\s*/", "1/", text))
    except Exception:  # Its parser raises errors of every kind.
        raise InputError(text) from None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("thermal_energy = [thermal] = k_BT")
    return registry
