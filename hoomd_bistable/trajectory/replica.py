"""Recording a replica of the built-in engine to files."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack

from hoomd_bistable._files import PathLike
from hoomd_bistable.ensemble.progress import progress_bar
from hoomd_bistable.ensemble.series import Frames, stream_frames, write_series
from hoomd_bistable.ensemble.settings import Settings
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design
from hoomd_bistable.trajectory.schema import Metadata
from hoomd_bistable.trajectory.writer import writing_pair


def write_replica(
    design: Design,
    settings: Settings,
    interval: float | None,
    *,
    series: PathLike | None = None,
    gsd: PathLike | None = None,
    progress: bool = False,
) -> None:
    """Run the first replica of resolved ``settings`` once, and write it as CSV, GSD or both."""
    metadata = Metadata(design, "pair", settings.dt, settings.kT, settings.gamma, settings.rules)
    steps = settings.checks(settings.time) * formulas.STEPS_PER_CHECK
    with ExitStack() as stack:
        report = stack.enter_context(progress_bar("recording", progress))
        writer = gsd and stack.enter_context(writing_pair(gsd, metadata, settings.box))

        def blocks() -> Iterator[Frames]:
            report(0, steps)
            for block in stream_frames(design, settings, interval):
                if writer:
                    writer.append(block.steps, block.ends, block.recharges)
                report(int(block.steps[-1]), steps)
                yield block

        if series is None:
            deque(blocks(), maxlen=0)
        else:
            write_series(series, blocks(), design, settings)
