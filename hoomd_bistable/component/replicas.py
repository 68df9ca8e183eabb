"""Replicas that share one box without seeing each other.

Replica k is the particles 4k to 4k + 3, in the order M1, M2, S1, S2.
"""

from hoomd_bistable.operations.operation import cpp, hoomd


class PartnerList(hoomd.md.nlist.NeighborList):
    """A neighbor list in which each end sees only the end that it binds in its own replica.

    Args:
        length: About the size of a dimer.
    """

    def __init__(self, length: float = 1.0) -> None:
        # The buffer is unused, but HOOMD rebuilds a list that has none at every step.
        super().__init__(
            buffer=1e-3 * length,
            exclusions=(),
            rebuild_check_delay=1,
            check_dist=True,
            mesh=None,
            default_r_cut=0.0,
        )

    def _attach_hook(self) -> None:
        self._cpp_obj = cpp.PartnerList(self._simulation.state._cpp_sys_def, self.buffer)
        super()._attach_hook()
