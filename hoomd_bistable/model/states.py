"""The paper's states 1 to 8 and w, read off the four lengths."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design

# Indexed by [Machine open][Source open][number of bound ends].
_STATES = np.array(
    [
        [["1", "2", "3"], ["w", "w", "4"]],
        [["8", "8", "8"], ["7", "6", "5"]],
    ]
)


def classify(
    design: Design, m: ArrayLike, s: ArrayLike, r1: ArrayLike, r2: ArrayLike
) -> NDArray[np.str_]:
    """The state at each instant. A dimer is open beyond its barrier, an end bound below r_off."""
    r_bound = formulas.bound_distance(design.binding.alpha)
    return _STATES[
        np.greater(m, design.machine.r_barrier).astype(int),
        np.greater(s, design.source.r_barrier).astype(int),
        np.less(r1, r_bound).astype(int) + np.less(r2, r_bound),
    ]
