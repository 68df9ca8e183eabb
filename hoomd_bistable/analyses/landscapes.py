"""The way to Kramers rates and landscapes, which need JAX and so live in another package."""

from importlib.metadata import entry_points
from typing import Any, Protocol

from hoomd_bistable.errors import BistableError
from hoomd_bistable.model.design import Design

_GROUP = "hoomd_bistable.landscapes"


class Provider(Protocol):
    """What the entry point leads to. Each function raises `BistableError` without the extra."""

    def start_jax(self) -> None:
        """Set JAX up for a command."""

    def find_landscape(self, design: Design) -> Any:
        """The design's `bistable_optimize.Landscape`."""

    def rounding_error(self, design: Design, start: str, end: str) -> float:
        """How uncertain a barrier is if the parameters were rounded to two decimals."""

    def draw_landscape(self, axes: Any, design: Design) -> None:
        """Draw that landscape with a colour bar: s runs to the right and m upwards."""


def provider() -> Provider:
    """The installed provider."""
    for entry in entry_points(group=_GROUP):
        return entry.load()
    raise BistableError(
        "landscapes need bistable_optimize, which is not installed. "
        'In the hoomd-bistable folder, run: pip install ".[optimize]"'
    )
