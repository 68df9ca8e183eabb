"""Checks of single values, with messages that name the field and the remedy."""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Collection

from hoomd_bistable.errors import InputError


def number(name: str, value: object, low: float, high: float) -> float:
    """Return ``value`` as a float in [low, high]."""
    if isinstance(value, str):
        parse_number(name, value)
        raise InputError(f"{name} must be a number, not text; remove the quotes.")
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}.")
    if not low <= value <= high:  # type: ignore[operator]
        shown = "NaN" if value != value else reprlib.repr(value)
        raise InputError(f"{name} is {shown}; give a number from {low:g} to {high:g}.")
    return float(value)


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {reprlib.repr(value)}.")
    if not low <= int(value) <= high:
        raise InputError(
            f"{name} is {reprlib.repr(value)}; give a whole number from {low} to {high}."
        )
    return int(value)


def parse_number(name: str, text: str) -> float:
    """Read a number that a person typed."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", text):
        raise InputError(f"{name} has a decimal comma in {text}; write {text.replace(',', '.')}.")
    try:
        value = float(text)
    except ValueError:
        raise InputError(f"{name} must be a number, not {reprlib.repr(text)}.") from None
    if math.isnan(value):
        raise InputError(f"{name} is NaN; give a number.")
    return value


def suggestion(word: str, known: Collection[str]) -> str:
    """Say what the author of an unknown ``word`` may have meant."""
    close = difflib.get_close_matches(word[:100].lower(), known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}."


def choice(name: str, value: object, known: Collection[str]) -> str:
    """Return ``value`` if it is one of ``known``."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {name} {reprlib.repr(value)}; {suggestion(str(value), known)}")
    return value
