"""Landscapes, pathways, rates and differentiable design, in JAX."""

from typing import Any

import lazy_loader

from bistable_optimize._extra import require_extra

# The names of __init__.pyi load on first use, because every run of `bistable` imports this package,
# with or without JAX installed.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in __all__:
        require_extra()
    return _load(name)
