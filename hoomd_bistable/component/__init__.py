"""Whole HOOMD-blue simulations, and what stands behind the operations.

`build_simulation` is the only public name here. It loads on first use, because it needs HOOMD and
some of these modules do not.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hoomd_bistable.component.simulation import build_simulation

__all__ = ["build_simulation"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hoomd_bistable.component.simulation import build_simulation

    return build_simulation
