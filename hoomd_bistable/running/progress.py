"""A progress bar with the time left."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(label: str, shown: bool) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the work done and the work in all. It draws on stderr, in a terminal."""
    bar: tqdm | None = None

    def update(done: int, total: int) -> None:
        nonlocal bar
        # Even a disabled bar takes a semaphore, which a worker process would leak.
        if not (shown and sys.stderr):
            return
        if bar is None:
            # Starting at `done` keeps the work of an earlier run out of the estimate of speed.
            bar = tqdm(
                desc=label,
                initial=done,
                total=total,
                disable=None,
                leave=False,
                miniters=0,
                smoothing=0.05,
                bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} left",
            )
        bar.total = total
        bar.update(done - bar.n)

    try:
        yield update
    finally:
        if bar is not None:
            bar.close()
