"""Making and saving figures without pyplot, so that no display is needed."""

from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from hoomd_bistable._files import PathLike, check_writable, replacing
from hoomd_bistable.errors import InputError

MACHINE_COLOUR = "#222222"
SOURCE_COLOUR = "#0072b2"
ACCENT_COLOUR = "#d55e00"

# PGF is left out because it needs a LaTeX installation.
_FORMATS = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this size in inches."""
    return Figure(figsize=(width, height), dpi=150, layout="constrained")


def check_figure_path(path: PathLike) -> None:
    """Raise `InputError` unless `save_figure` could write ``path``."""
    if _format(path) not in _FORMATS:
        raise InputError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg.")
    check_writable(path)


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write ``figure`` atomically, in the format that the file's ending names."""
    check_figure_path(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=_format(path))


def _format(path: PathLike) -> str:
    return Path(path).suffix.lower().removeprefix(".")
