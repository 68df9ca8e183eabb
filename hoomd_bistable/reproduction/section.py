"""What is made of one figure or table of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from hoomd_bistable.reproduction.comparison import Comparison


@dataclass(frozen=True)
class Section:
    """A part of the report. All of its text is plain.

    Attributes:
        caption: What is shown, and how it was made.
        figure: The picture, if there is one.
        comparisons: Each number that the paper prints about it, beside ours.
        table: Rows of further data, the first of which is the header.
        notes: Paragraphs on where our method or our finding departs from the paper's.
    """

    caption: str
    figure: Figure | None = None
    comparisons: Sequence[Comparison] = ()
    table: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
