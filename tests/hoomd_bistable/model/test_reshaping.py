from dataclasses import asdict

import numpy as np
import pytest

from hoomd_bistable import FeatureProfile, InputError, fit_profile
from hoomd_bistable.model.reshaping import features_of, tilted, with_features


@pytest.fixture(scope="module", params=["double Morse", "features", "table"])
def source(request, theta1):
    if request.param == "table":
        return fit_profile(np.linspace(0.5, 4, 200), theta1.source.energy, table_holds="energy")
    return features_of(theta1.source) if request.param == "features" else theta1.source


def features(profile):
    closed, opened = profile.wells
    share = (profile.r_barrier - closed) / (opened - closed)
    heights = {"barrier": profile.barrier, "capacity": profile.capacity}
    return {"closed_well": closed, "open_well": opened, "share": share, **heights}


@pytest.mark.parametrize(
    "changes", [{"barrier": 14}, {"capacity": 12, "open_well": 4}, {"closed_well": 1, "barrier": 6}]
)
def test_a_feature_changes_and_the_others_stay(source, changes):
    changed = with_features(source, **changes)
    assert type(changed) is type(source)
    assert features(changed) == pytest.approx(features(source) | changes, rel=1e-5)


def test_a_double_morse_that_is_given_its_own_barrier_stays_as_it_is(theta1):
    same = theta1.updated({"machine.barrier": theta1.machine.barrier})
    assert asdict(same.machine) == pytest.approx(asdict(theta1.machine))


def test_features_that_it_cannot_take_are_refused(theta1):
    with pytest.raises(InputError, match=r"machine\.barrier is 4;.* greater than the capacity"):
        theta1.updated({"machine.barrier": 4})
    with pytest.raises(InputError, match="machine: its double Morse cannot take"):
        theta1.updated({"machine.barrier": 1e7})
    with pytest.raises(InputError, match=r"did you mean 'source\.barrier'"):
        theta1.updated({"source.barier": 4})


def test_the_features_of_any_profile(source, theta1):
    found = features_of(source)
    assert isinstance(found, FeatureProfile)
    assert features(found) == pytest.approx(features(theta1.source), rel=1e-3)
    assert found.curvature(found.wells) == pytest.approx(source.curvature(source.wells))


def test_a_load_adds_its_work(source):
    r = np.linspace(*source.extent(30), 500)
    assert tilted(source, 3).energy(r) == pytest.approx(source.energy(r) + 3 * r, abs=1e-3)
