"""What `hoomd_bistable.analyses` may ask of this package, which it finds by an entry point."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from bistable_optimize._extra import require_extra
from bistable_optimize.commands.startup import start_jax

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bistable_optimize.landscapes.landscape import Landscape
    from hoomd_bistable.model.design import Design

__all__ = ["draw_landscape", "find_landscape", "rounding_error", "start_jax"]


@lru_cache(maxsize=8)
def find_landscape(design: Design) -> Landscape:
    """The landscape of ``design``. A network asks for it once for each of its states."""
    require_extra()
    from bistable_optimize.landscapes import landscape

    return landscape.find_landscape(design)


def rounding_error(design: Design, start: str, end: str) -> float:
    """How uncertain a barrier is if the design's parameters were rounded to two decimals."""
    landscape = find_landscape(design)
    from bistable_optimize.figures import rounding

    return rounding.barrier_error(landscape, start, end)


def draw_landscape(axes: Axes, design: Design) -> None:
    """Draw the landscape of ``design``, with a colour bar."""
    landscape = find_landscape(design)
    from bistable_optimize.plots import landscape as plots

    label = f"energy above state {landscape.states[0]} / kT"
    axes.figure.colorbar(plots.draw_landscape(axes, landscape), ax=axes, label=label)
