"""Strict JSON, which has no NaN and no infinity."""

import math
from typing import Any


def strict(content: Any) -> Any:
    """A copy of nested dicts and lists, with `None` for each number that is not finite."""
    if isinstance(content, dict):
        return {key: strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [strict(value) for value in content]
    if isinstance(content, float) and not math.isfinite(content):
        return None
    return content
