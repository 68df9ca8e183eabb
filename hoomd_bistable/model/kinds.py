"""The kinds of profile that a design can name."""

from hoomd_bistable.model.dimer import Dimer
from hoomd_bistable.model.features import FeatureProfile
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.tabulated import TabulatedProfile

#: The kind of a section that has no ``kind`` key.
DEFAULT_KIND = "double_morse"

KINDS: dict[str, type[Profile]] = {
    DEFAULT_KIND: Dimer,
    "features": FeatureProfile,
    "table": TabulatedProfile,
}
