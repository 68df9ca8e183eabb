"""What the label of a column says: its role, and its unit."""

import re

_PER_MOLE = r"\s*(/\s*mole?|per\s+mole?|[\s.·*_-]?\s*mole?\s*(\^?\{?-1\}?|⁻¹|\\S-1\\N)?)"

# How people spell each unit, by the name that Pint reads.
_SPELLINGS = {
    "length": {
        "nm": r"nm|nanomet(er|re)s?",
        "angstrom": r"å|\\cE\\C|[aå]ngstr(o|ö|oe)ms?|ang",
        "um": r"[uµμ]m|microns?|micromet(er|re)s?",
        "pm": r"pm|picomet(er|re)s?",
    },
    "energy": {
        "kJ/mol": f"k ?J{_PER_MOLE}",
        "kcal/mol": f"kcal{_PER_MOLE}",
        "kT": r"k_?\{?B?\}?[ _]?T|RT",
        "pN nm": r"pN[\s.·*_-]*nm",
        "eV": "eV",
    },
}

_ROLES = {
    "error": r".*(err|std|stdev|uncert|\+/?-|±)|(s\.?[de]\.?m?|sigma|σ|d[fgea])(?![a-z])",
    "other": r"der_|prob|hist|count|dens|force|grad|time|step|frame|index|unnamed|angle|dihedral"
    r"|torsion|(p|n|t|i|id|no|row|bin)\W*($|[(\[])",
    "energy": r"free|.*energ|pmf|fes|potential|(Δ|delta.?)?[fgeauvw](?![a-z])",
    "length": r"coor|dist|length|ext|pos|sep|end.to.end|(r|x|z|d|l|xi|ξ|cv)(?![a-z])",
}


def role_of(label: str) -> str | None:
    """Whether a column holds a "length", an "energy", an "error" or some "other" thing."""
    named = next((role for role, words in _ROLES.items() if re.match(words, label, re.I)), None)
    if named in ("error", "other"):
        return named
    return next((kind for kind in ("energy", "length") if units_in(label, kind)), named)


def unit_of(label: str, dimension: str) -> str | None:
    """The unit of a column, as in "r (nm)" or "r/nm". One that is not known comes as written."""
    if known := units_in(label, dimension):
        return known[0]
    # With no blank, round brackets hold an argument, as in F(r), unless that is a unit of length.
    found = re.search(r"\s\(([^()]+)\)|\[([^][]+)\]|(?:/| in )\s*([^\s()]+)$|\((m|A°?)\)", label)
    if not found:
        return None
    unit = next(filter(None, found.groups())).strip()
    return "angstrom" if dimension == "length" and unit.upper() in ("A", "A°") else unit


def units_in(text: str, dimension: str) -> list[str]:
    """The units of a dimension in a text, but for those of a number or within another unit."""
    if dimension == "length":
        text = re.sub("|".join(_SPELLINGS["energy"].values()), "?", text, flags=re.I)
    before = r"(?<![^\W_])(?<!\d )(?<!\?[/ ])(?<!\d\s[A-Z]\w/)"
    return [
        unit
        for unit, spelling in _SPELLINGS[dimension].items()
        if re.search(rf"{before}({spelling})(?![^\W_]|[/^²]|\s*=)", text, re.I)
    ]
