"""The counts of replicas that HOOMD-blue runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.engines.builtin.kernel import sound_lengths
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.model.design import Design
from hoomd_bistable.operations.operation import cpp, hoomd
from hoomd_bistable.update import Recharge


class Tally(hoomd.operation.Writer):
    """Counts what each replica does, in C++ and on the device, as often as ``recharge`` runs."""

    _COLUMNS = ("usable", "strictly_usable", "actions", "charged", "unsound", "recharges")

    def __init__(self, design: Design, settings: EngineSettings, recharge: Recharge) -> None:
        super().__init__(recharge.trigger)
        self._design = design
        self._settings = settings
        self._recharge = recharge

    def read(self) -> dict[str, NDArray[np.uint64]]:
        """A copy of each column, with one entry for each replica."""
        return dict(zip(self._COLUMNS, self._cpp_obj.table.T, strict=True))

    def write(self, columns: Mapping[str, Any]) -> None:
        """The inverse of `read`. A number stands for a whole column."""
        table = self._cpp_obj.table
        for index, name in enumerate(self._COLUMNS):
            table[:, index] = columns[name]
        self._cpp_obj.table = table

    def _attach_hook(self) -> None:
        design = self._design
        thresholds = {
            "closed_at": design.machine.closed_at,
            "r_barrier": design.machine.r_barrier,
            "open_at": design.machine.open_at,
            "r_bound": self._settings.rules.bound_distance(design.binding.alpha),
        }
        for name in ("machine", "source"):
            limits = sound_lengths(getattr(design, name), design.binding.epsilon, self._settings)
            thresholds[f"{name}_shortest"], thresholds[f"{name}_longest"] = limits
        self._cpp_obj = cpp.ReplicaTally(
            self._simulation.state._cpp_sys_def, self.trigger, self._recharge._cpp_obj, thresholds
        )
