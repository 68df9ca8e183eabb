import pytest

from hoomd_bistable import load_design
from hoomd_bistable.model.states import source_kind


@pytest.mark.parametrize(
    ("preset", "kind"),
    [("theta1", "long"), ("generic", "long"), ("strong", "short"), ("tuned", "pulling")],
)
def test_the_kinds_of_source(preset, kind):
    assert source_kind(load_design(preset)) == kind
