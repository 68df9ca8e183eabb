"""The paper's names for the minima of E_min."""

from collections import Counter

import numpy as np

from bistable_optimize.landscapes.energy import bond_lengths
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.quadrature import Array
from hoomd_bistable.model.states import classify, source_kind

#: The states in the order in which the reaction can pass them. E_min always keeps one bond.
ORDER = "2348w56"

#: The states in which both dimers are open.
DELIVERED = "56"

WASTE = "w"

#: The states in which one dimer has opened without the other.
UNCOUPLED = "8w"


def label(design: Design, minima: Array) -> list[str]:
    """A different name for each row (m, s) of ``minima``.

    Of several minima in one state, the one with the best matched lengths has the plain name, and
    the others a prime or more.
    """
    m, s = minima.T
    # Padded, so that JAX compiles for one shape only.
    padded = np.resize(minima, (max(len(minima), 16), 2))
    r1, r2 = (r[: len(minima)] for r in bond_lengths(design, *padded.T))
    states = classify(design, m, s, r1, r2)
    # The Machine can hold an activated Source just short of the top of its barrier.
    closed = np.flatnonzero(np.isin(states, ["2", "3"]))
    if len(closed) > 1 and "4" not in states:
        stretched = m if source_kind(design) == "pulling" else s
        states[closed[stretched[closed].argmax()]] = "4"

    names = [""] * len(minima)
    seen: Counter[str] = Counter()
    for i in np.argsort(np.abs(m - s)):
        names[i] = str(states[i]) + "'" * seen[states[i]]
        seen[states[i]] += 1
    return names


def rank(name: str) -> tuple[int, str]:
    """A key that sorts names along the reaction."""
    return ORDER.index(name[0]), name
