"""Results as strict JSON, which has no NaN and no infinity, stamped with our version."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from hoomd_bistable import __version__


def stamped(content: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    """``content`` as `plain` values, less the keys ``left_out``, with a version if it had none.

    If its "design" has units, it gains "units", and the internal "scales" of any "settings".
    """
    kept = {key: value for key, value in content.items() if key not in left_out}
    found = plain(kept | {"version": kept.get("version", __version__)})
    if isinstance(design := found.get("design"), dict) and "units" in design:
        found["units"] = units_entry(design["units"])
        if hasattr(kept.get("settings"), "scales"):
            found["scales"] = plain(kept["settings"].scales)
    return found


def units_entry(section: Mapping[str, str]) -> dict[str, str]:
    """The "units" of a result: the section of its design, and those that are always the same."""
    return {**section, "time": "s", "concentration": "M", "viscosity": "Pa s"}


def plain(content: Any) -> Any:
    """A copy made of dicts, lists and finite numbers, with `None` for any other number.

    An object becomes what its ``to_dict`` gives, or else its fields.
    """
    if isinstance(content, float):
        return float(content) if math.isfinite(content) else None
    if isinstance(content, dict):
        return {key: plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [plain(value) for value in content]
    if hasattr(content, "tolist"):
        return plain(content.tolist())
    if hasattr(content, "to_dict"):
        return plain(content.to_dict())
    if dataclasses.is_dataclass(content):
        return {f.name: plain(getattr(content, f.name)) for f in dataclasses.fields(content)}
    return content
