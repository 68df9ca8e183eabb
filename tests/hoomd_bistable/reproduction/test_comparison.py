import math

import pytest

from hoomd_bistable import Estimate
from hoomd_bistable.reproduction.comparison import claim, compare


@pytest.mark.parametrize(
    ("paper", "ours", "options", "verdict"),
    [
        ((10, 0.3), Estimate(11.49, 0.4), {}, "agrees"),
        ((10, 0.3), Estimate(11.51, 0.4), {}, "differs"),
        ((10, 0.3), Estimate(10, 0.4), {"noisy": True}, "too noisy"),
        ((10, 0.3), Estimate(10, 3), {}, "too noisy"),
        ((10, 0.3), Estimate(30, 3), {}, "differs"),
        ((10, 0.3), Estimate(0, math.nan), {}, "too noisy"),
        ("4.6", 4.65, {}, "agrees"),
        ("4.60", 4.65, {}, "differs"),
        ("4.60", 4.65, {"paper_error": 0.02}, "agrees"),
        ("1.2e-5", 1.24e-5, {}, "agrees"),
        ("1.2e-5", 1.26e-5, {}, "differs"),
    ],
)
def test_verdicts(paper, ours, options, verdict):
    assert compare("x", paper, ours, **options).verdict == verdict


def test_a_row_shows_both_numbers_and_their_gap():
    row = compare("p", (25.50, 0.04), Estimate(25.4, 0.03))
    assert (row.paper, row.ours) == ("25.50 ± 0.04", "25.400 ± 0.030")
    assert row.deviation == pytest.approx(-2)


def test_a_cause_is_given_only_for_a_difference():
    assert claim("x", "a", "b", True, why="Because.").note == ""
    assert claim("x", "a", "b", False, note="Mind.", why="Because.").note == "Mind. Because."
    assert claim("x", "a", "b", False).note == "We know of no cause."
