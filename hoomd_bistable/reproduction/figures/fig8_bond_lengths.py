"""Fig. 8: how two bonds share the difference between the dimers' lengths."""

import math

import numpy as np

from bistable_optimize import bond_lengths
from hoomd_bistable.model.design_file import load_design
from hoomd_bistable.plots.figure import ACCENT_COLOUR, SOURCE_COLOUR, new_figure
from hoomd_bistable.reproduction.comparison import claim
from hoomd_bistable.reproduction.figure_runner import FigureRunner
from hoomd_bistable.reproduction.panels import letter
from hoomd_bistable.reproduction.section import Section

_SHARES = 5001


def make(runner: FigureRunner) -> Section:
    """Draw χ, r₁ and r₂, and check them against a search over every way to share."""
    design = load_design("theta1")
    binding = design.binding
    edge = math.log(4) / binding.alpha
    mismatch = np.linspace(-1, 1, 801)
    r1, r2 = map(np.asarray, bond_lengths(design, 2 + mismatch, 2))

    figure = new_figure(9, 3.3)
    left, right = figure.subplots(1, 2, sharex=True)
    chi = np.where(abs(mismatch) > edge, np.exp(binding.alpha * r2), np.nan)
    left.plot(mismatch, chi, color=SOURCE_COLOUR)
    right.plot(mismatch, r1, color=SOURCE_COLOUR, label="r₁")
    right.plot(mismatch, r2, color=ACCENT_COLOUR, linestyle="--", label="r₂")
    right.legend(frameon=False, loc="upper center")
    for axes, label in ((left, "χ"), (right, "distance between bound ends")):
        axes.axvspan(-edge, edge, color="#eeeeee", zorder=0)
        axes.set(xlabel="m − s", ylabel=label, xticks=np.linspace(-1, 1, 5))
    letter(figure)

    trials = np.outer(abs(mismatch), np.linspace(0, 0.5, _SHARES))
    energies = binding.energy(trials) + binding.energy(abs(mismatch)[:, None] - trials)
    gap = abs(trials[np.arange(len(trials)), energies.argmin(axis=1)] - r2).max()
    return Section(
        "For α = 5. In the grey band, |m − s| ≤ ln 4 / α, both bonds are equally long.",
        figure,
        [claim("r₂", "its formula in χ", f"a grid search is within {gap:.1g}", gap < 1 / _SHARES)],
    )
