"""Following a logged count of recharges through jobs that each begin it anew."""

from hoomd_bistable.gsd_files import schema
from hoomd_bistable.gsd_files.gsd_file import RECHARGE_CHUNKS, GSDFile


def recharge_chunk(file: GSDFile) -> str | None:
    """The chunk that holds the file's count of recharges, if there is one."""
    return next((name for name in RECHARGE_CHUNKS if name in file.names), None)


class RechargeLog:
    """Turns the counts in successive frames into the recharges from each frame to the next."""

    def __init__(self) -> None:
        self._count = self._step = 0
        self._chunk: str | None = None
        self._origin: int | None = None
        self._uncertain_at: list[int] = []

    def advance(self, file: GSDFile, frame: int, step: int, elapsed: int | None) -> int:
        """The recharges in the ``elapsed`` steps before a frame. Call it for every frame."""
        if frame == 0:
            self._chunk = recharge_chunk(file)
        if self._chunk is None or (logged := file.own(frame, self._chunk)) is None:
            return 0
        count, before, since = int(logged[0]), self._count, self._step
        self._count, self._step = count, step

        is_certain = True
        if (origin := file.own(frame, schema.COUNTED_FROM_CHUNK)) is not None:
            if int(origin[0]) != self._origin:
                before, since = 0, int(origin[0])
                self._origin = since
                is_certain = step - since == elapsed
        elif count < before or (frame == 0 and schema.LOG_CHUNK in file.names):
            # Whatever describes itself without giving an origin had an updater of its own.
            before, self._origin = 0, None
        elif frame == 0:
            is_certain = before == 0

        if not elapsed:
            return 0
        if not is_certain:
            self._uncertain_at.append(step)
        # After a restart from an earlier checkpoint, some of these steps have been counted already.
        return round((count - before) * elapsed / max(step - since, elapsed))

    def warnings(self) -> list[str]:
        """Where the count is in doubt."""
        if not self._uncertain_at:
            return []
        return [
            f"the recharges just before step {self._uncertain_at[0]} are uncertain, as at "
            f"{len(self._uncertain_at)} restart(s) in all. Restart each job from the last frame of "
            "the one before, and log the updater's counted_from beside its recharges."
        ]
