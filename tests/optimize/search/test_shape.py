import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bistable_optimize.search.starts import shaped_source
from hoomd_bistable import InputError, load_design


@pytest.mark.parametrize("name", ["theta1", "theta3", "strong", "tuned"])
def test_a_source_is_recovered_from_its_shape(name):
    source = load_design(name).source
    lengths = source.wells[0], source.r_barrier, source.wells[1]
    ranges = source.alpha_closed, source.alpha_open
    shaped = shaped_source(lengths, source.barrier, source.capacity, *ranges)
    for parameter in ("r_closed", "r_open", "epsilon_closed", "epsilon_open", "slope"):
        assert getattr(shaped, parameter) == pytest.approx(getattr(source, parameter), rel=1e-5)


@settings(max_examples=15)
@given(st.floats(1.9, 2.1), st.floats(9, 12), st.floats(15, 30))
def test_the_source_has_the_shape_that_was_asked_for(closed, barrier, capacity):
    source = shaped_source((closed, 2.7, 3.6), barrier, capacity, 1.4, 3.6)
    assert (*source.wells, source.r_barrier) == pytest.approx((closed, 3.6, 2.7))
    assert (source.barrier, source.capacity) == pytest.approx((barrier, capacity))


def test_an_impossible_shape_is_refused():
    with pytest.raises(InputError, match="no dimer has this shape"):
        shaped_source((1, 2.9, 3), 10, 30, 8, 0.5)
