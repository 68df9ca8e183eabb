"""Landscapes, pathways, rates and differentiable design, in JAX."""

from typing import Any

import lazy_loader

from bistable_optimize.extra import require_extra

# The names of __init__.pyi load on first use, so that a module which only sometimes needs JAX can
# import this package at its top.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in __all__:
        require_extra()
    return _load(name)
