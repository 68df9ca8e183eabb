"""The run loop: warm up, measure, keep checkpoints, and stop when the settings say so."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from hoomd_bistable._files import PathLike, check_writable
from hoomd_bistable.engines.protocol import Ensemble
from hoomd_bistable.engines.settings import Settings, looks
from hoomd_bistable.measures.tallies import Tallies
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.running import result_file
from hoomd_bistable.running.pace import paced
from hoomd_bistable.running.result import Result, RunRecord
from hoomd_bistable.running.result_file import Checkpoint

#: Called with the checks done and the checks expected in all.
Progress = Callable[[int, int], None]

_SECONDS_PER_CHECKPOINT = 2.0

_FIRST_LOOK = 500_000
_LOOK_GROWTH = 1.2


class Run:
    """One run of an ensemble under resolved settings, kept in the file ``out`` if there is one."""

    def __init__(
        self,
        design: Design,
        settings: Settings,
        ensemble: Ensemble,
        out: PathLike | None = None,
        progress: Progress | None = None,
        threads: int = 1,
    ) -> None:
        self._threads = threads
        self._design = design
        self._settings = settings
        self._ensemble = ensemble
        self._out = out
        self._progress = progress
        self._warmup = settings.checks(settings.warmup)
        self._end = self._warmup + settings.checks(settings.time)
        self._expected = self._end
        self._check = 0
        self._seconds = 0.0
        self._paths = [ensemble.path]
        self._latest: Checkpoint | None = None
        self._next_save = 0.0

    def finish(self) -> Result:
        """Run to the end, going on from the file if it exists."""
        if self._out is not None:
            stored = result_file.read_matching(self._out, self._design, self._settings)
            if stored is not None and stored.record.complete:
                return Result.of(stored.record)
            check_writable(self._out)
            if stored is not None:
                self._resume(stored, self._out)
        try:
            self._run()
        except KeyboardInterrupt as stop:
            # The ensemble may be between two states, but the latest checkpoint is whole.
            if self._out is not None and self._latest is not None:
                result_file.write(self._out, self._latest)
                stop.add_note(f"The same command resumes from {Path(self._out)}.")
            raise
        record = self._record(complete=True)
        if self._out is not None:
            result_file.write(self._out, Checkpoint(record))
        return Result.of(record)

    def _resume(self, stored: Checkpoint, path: PathLike) -> None:
        with result_file.reading(path):
            self._ensemble.restore(stored.state)
        self._check = stored.check
        self._seconds = stored.record.seconds
        self._paths = list(dict.fromkeys([*stored.record.paths, self._ensemble.path]))

    def _run(self) -> None:
        if self._check <= self._warmup:
            self._advance_to(self._warmup)
            self._ensemble.reset_counts()
        for look in looks(self._settings, _FIRST_LOOK, _LOOK_GROWTH):
            if look >= self._check:
                self._advance_to(look)
                if self._precise_enough():
                    return
        self._advance_to(self._end)

    def _precise_enough(self) -> bool:
        """Whether rel_error is met. Otherwise, update the guess at when it will be."""
        shortfall = Result.of(self._record()).shortfall()
        if math.isfinite(shortfall):
            guess = self._warmup + (self._check - self._warmup) * max(shortfall, _LOOK_GROWTH)
            self._expected = min(int(guess), self._end)
        return shortfall <= 1

    def _advance_to(self, goal: int) -> None:
        for checks in paced(goal - self._check):
            began = time.perf_counter()
            self._ensemble.advance(checks, self._threads)
            self._seconds += time.perf_counter() - began
            self._check += checks
            if self._out is not None:
                self._keep(self._out)
            if self._progress is not None:
                self._progress(self._check, max(self._expected, goal))

    def _keep(self, path: PathLike) -> None:
        self._latest = Checkpoint(self._record(), self._check, self._ensemble.state())
        if (began := time.monotonic()) >= self._next_save:
            result_file.write(path, self._latest)
            # A slow disk or a huge ensemble gets fewer checkpoints.
            now = time.monotonic()
            self._next_save = now + max(_SECONDS_PER_CHECKPOINT, 50 * (now - began))

    def _record(self, complete: bool = False) -> RunRecord:
        settings = self._settings
        measured = max(self._check - self._warmup, 0)
        counts = self._ensemble.counts()
        if not measured:
            counts = {name: 0 * count for name, count in counts.items()}
        return RunRecord(
            design=self._design,
            settings=settings,
            tallies=Tallies.of(settings.interval, [measured] * settings.replicas, **counts),
            complete=complete,
            steps=self._check * formulas.STEPS_PER_CHECK * settings.replicas,
            seconds=self._seconds,
            paths=tuple(self._paths),
        )
