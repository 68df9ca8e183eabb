"""The transition network: the first step out of each state."""

from dataclasses import dataclass
from typing import Any

from hoomd_bistable.analyses.passage import Passage, first_passage
from hoomd_bistable.analyses.starts import STARTS
from hoomd_bistable.display import Displayed
from hoomd_bistable.model.design_file import DesignLike, load_design

_SHARED = ("design", "settings", "units", "scales", "version", "warnings")


@dataclass(frozen=True, eq=False, repr=False)
class Network(Displayed):
    """The `Passage` out of each of states 1 to 6, by the name of that state."""

    passages: dict[str, Passage]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of all passages, each once."""
        return tuple(dict.fromkeys(w for p in self.passages.values() for w in p.warnings))

    def to_dict(self) -> dict[str, Any]:
        """The object that ``bistable passage --json`` prints."""
        passages = {start: passage.to_dict() for start, passage in self.passages.items()}
        for passage in passages.values():
            shared = {key: passage.pop(key) for key in _SHARED if key in passage}
        return {"passages": passages, **shared, "warnings": list(self.warnings)}


def transition_network(design: DesignLike, **options: Any) -> Network:
    """Measure the branching and the rates of every step from states 1 to 6.

    Args:
        design: A `Design`, a preset's name or a design file.
        **options: The keyword arguments of `first_passage`.
    """
    design = load_design(design)
    return Network({start: first_passage(design, start, None, **options) for start in STARTS})
