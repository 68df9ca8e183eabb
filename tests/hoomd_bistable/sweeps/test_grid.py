import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoomd_bistable import InputError
from hoomd_bistable.sweeps.grid import Grid, step_note


def axis(values, name="binding.tau_d"):
    return Grid.of("theta1", {name: values}).axes[name]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("8:20:4", (8, 12, 16, 20)),
        ("2:1:3", (2, 1.5, 1)),
        ("-0.1:0.2:4", (-0.1, 0, 0.1, 0.2)),
        ("5:5:1", (5,)),
        ("LOG:0.01:1000:6", (0.01, 0.1, 1, 10, 100, 1000)),
        (" 1, 1e1 ,inf,", (1, 10, math.inf)),
        ("1,1.0,none", (1, math.inf)),
        ([1, None], (1, math.inf)),
        (range(2), (0, 1)),
        (3, (3,)),
    ],
)
def test_values(values, expected):
    assert axis(values) == expected


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("8:20", "no range"),
        ("lin:8:20:3", "no range"),
        ("8:20:0.5", "not a step. For steps of 0.5, write 8:20:25"),
        ("8:20:1", "not a step"),
        ("8:20:1e9", "number of values"),
        ("1:inf:3", "no end"),
        ("log:0:1:3", "above zero"),
        ("1,,2", "must be a number"),
        ("", "must be a number"),
        ("nan", "NaN"),
        ([], "no values"),
        (["1"], "must be a number"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(InputError, match=message):
        axis(values)


def test_a_count_that_could_be_a_step_is_explained():
    assert step_note("kT", "8:20:2") == "kT=8:20:2 means 2 values. For steps of 2, write 8:20:7."
    assert not any(step_note("kT", text) for text in ("8:20:13", "8:20:4", "log:1:9:2", "1,2"))


def test_quantities(samples):
    def values(given, name="concentration"):
        return Grid.of(samples / "design-2.toml", {name: given}).axes[name]

    assert values("log:10nM:1uM:3") == values(["10 nM", 1e-7, "1µM"]) == (1e-8, 1e-7, 1e-6)
    assert values("0:2us:3", "binding.tau_d") == (0, 1e-6, 2e-6)
    with pytest.raises(InputError, match="a unit on only some"):
        values("1,2,5uM")
    with pytest.raises(InputError, match="For steps of 1uM, write 1uM:5uM:5"):
        values("1uM:5uM:1uM")


@given(st.integers(1, 999), st.integers(1, 999), st.integers(1, 30), st.sampled_from(["", "log:"]))
def test_a_finer_range_holds_the_coarser(start, length, steps, kind):
    ends = f"{kind}{start / 100}:{(start + length) / 100}"
    assert axis(f"{ends}:{2 * steps + 1}")[::2] == axis(f"{ends}:{steps + 1}")


def test_names_and_labels(theta1):
    grid = Grid.of(["theta2", theta1], {"KT": "1,2", "Source.Slope": [0, 1, 2]})
    assert list(grid.designs) == ["theta2", "design 2"]
    assert grid.shape == (2, 2, 3)
    assert list(grid.places())[4] == {"design": "theta2", "kT": 2, "source.slope": 1}


@pytest.mark.parametrize(
    ("designs", "vary", "message"),
    [
        ("theta1", {"epsilon": 1}, "did you mean 'binding.epsilon'"),
        ("theta1", {"kT": 1, "kt": 2}, "twice"),
        ("theta1", ["kT"], "must map"),
        ("theta1", {"kT": "1:2:2000", "box": "9:10:2000"}, "4,000,000 points"),
        (["theta1", "theta1"], {}, "twice"),
        ([], {}, "no design"),
    ],
)
def test_bad_grids(designs, vary, message):
    with pytest.raises(InputError, match=message):
        Grid.of(designs, vary)
