"""Joining the time steps of files that overlap, leave gaps or start again."""

# Files this many of their own frame intervals apart have lost what lay between them.
_GAP = 10


class Timeline:
    """Decides, frame by frame, how each step follows from those before it.

    Args:
        skip: The steps to leave out each time that the run starts.

    Attributes:
        spacing: The steps between the first two frames of the current file, at least 1.
    """

    def __init__(self, skip: int) -> None:
        self._skip = skip
        self._is_counting = False
        self.spacing = 1
        self._first = self._last = self._previous = -1
        self._interval = 0
        self._is_seam = False
        self._repeats = self._restarts = self._gaps = 0

    def start_file(self, spacing: int) -> None:
        """Announce a file, and the steps between its first two frames."""
        self.spacing = spacing if spacing > 0 else self.spacing
        self._is_seam = True

    def advance(self, step: int) -> int | None:
        """The steps since the last frame: 0 after a break, `None` for a frame to leave out."""
        is_seam, self._is_seam = self._is_seam, False
        previous, self._previous = self._previous, step
        elapsed = step - self._last
        if self._last < 0 or (step <= self._first and elapsed < 0):
            self._restarts += self._last >= 0
            self._first, elapsed = step, 0
        elif elapsed <= 0:
            # A job that carries on from the last frame writes that frame again, which is no loss.
            self._repeats += not (is_seam and step == previous)
            return None
        elif is_seam and self._interval and elapsed > _GAP * max(self._interval, self.spacing):
            self._gaps += 1
            elapsed = 0
        self._last, self._interval = step, elapsed or self._interval
        was_counting, self._is_counting = self._is_counting, step - self._first >= self._skip
        return elapsed * was_counting if self._is_counting else None

    def warnings(self) -> list[str]:
        """What was irregular."""
        found = {
            f"{self._repeats} frames are left out, because their time steps had been passed "
            "already, as after a restart from an earlier checkpoint.": self._repeats,
            f"the time step goes back to the start {self._restarts} time(s). The parts are added "
            "up as separate runs of one system.": self._restarts,
            f"the files leave {self._gaps} gap(s) in time, which count for nothing. "
            "Is a file missing?": self._gaps,
        }
        return [message for message, count in found.items() if count]
