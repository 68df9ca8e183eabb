from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoomd_bistable import FeatureProfile, InputError

SOURCE = FeatureProfile(0.7, 3.1, 10, 30, charged="closed")


@st.composite
def profiles(draw):
    closed, distance = draw(st.floats(0.1, 10)), draw(st.floats(0.1, 10))
    lower, capacity = draw(st.floats(0.5, 50)), draw(st.floats(0.1, 100))
    charged = draw(st.sampled_from(["closed", "open"]))
    barrier = lower + capacity * (charged == "open")
    share = draw(st.none() | st.floats(0.05, 0.95))
    top = share and closed + share * distance
    plain = FeatureProfile(
        closed, closed + distance, barrier, capacity, charged=charged, barrier_at=top
    )
    factors = draw(st.tuples(*2 * [st.none() | st.floats(0.11, 99)]))
    k = [f and f * plain.curvature(well) for f, well in zip(factors, plain.wells, strict=True)]
    return replace(plain, closed_stiffness=k[0], open_stiffness=k[1])


@given(profiles())
def test_it_has_exactly_its_features(profile):
    points = np.array([profile.closed_well, profile.r_barrier, profile.open_well])
    closed, top, opened = profile.energy(points)
    assert top - closed == pytest.approx(profile.barrier)
    sign = 1 if profile.charged == "open" else -1
    assert opened - closed == pytest.approx(sign * profile.capacity)
    assert profile.barrier_at in (None, profile.r_barrier)
    for k, well in zip((profile.closed_stiffness, profile.open_stiffness), profile.wells):  # noqa: B905
        assert k is None or profile.curvature(well) == pytest.approx(k)
    edges = [0, *points, 3 * profile.open_well]
    for i, rising in enumerate((-1, 1, -1, 1)):
        r = np.linspace(edges[i], edges[i + 1], 500)
        assert (rising * np.diff(profile.energy(r)) > 0).all()
        assert (rising * profile.force(r[1:-1]) < 0).all()


@given(profiles())
def test_it_is_smooth(profile):
    joints = np.array([*profile.wells, profile.r_barrier])
    r = np.concatenate([joints, np.linspace(*profile.span, 50)])
    h = 1e-8 * profile.open_well
    for f, derivative in ((profile.energy, profile.force), (profile.force, profile.curvature)):
        exact = derivative(r)
        assert (f(r - h) - f(r + h)) / (2 * h) == pytest.approx(exact, abs=1e-3 * abs(exact).max())


def test_by_default_both_climbs_are_equally_steep():
    assert SOURCE.r_barrier == pytest.approx(1.18)
    assert SOURCE.curvature(SOURCE.wells) == pytest.approx([6 * 10 / 0.48**2, 6 * 40 / 1.92**2])


@pytest.mark.parametrize("options", [{}, {"barrier_at": 1.2, "closed_stiffness": 900.0}])
def test_jax_differentiates_it_in_its_features(options):
    jax = pytest.importorskip("jax")
    profile = replace(SOURCE, **options)
    numbers = {name: value for name, value in asdict(profile).items() if isinstance(value, float)}
    r = np.array([0.3, 0.7, 1.0, profile.r_barrier, 2.0, 3.1, 4.0])

    def force(changes, xp):
        return FeatureProfile.unchecked(**asdict(profile) | changes).force(r, xp)

    with jax.enable_x64():
        slopes = jax.jit(jax.jacfwd(lambda numbers: force(numbers, jax.numpy)))(numbers)
    for name, value in numbers.items():
        above, below = (force({name: value + h}, np) for h in (1e-7, -1e-7))
        assert np.array(slopes[name]) == pytest.approx((above - below) / 2e-7, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"open_well": 0.5}, "greater than closed_well"),
        ({"charged": "open"}, r"greater than the capacity \(30\)"),
        ({"charged": "both"}, "unknown charged well"),
        ({"barrier_at": 3.2}, "between the wells"),
        ({"open_stiffness": 1}, "Give 6.51 to 6.51e"),
        ({"barrier": None}, "barrier must be a number"),
    ],
)
def test_features_that_contradict_each_other_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(SOURCE, **changes)
