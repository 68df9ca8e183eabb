"""Cutting long compiled work into calls that are short enough for Ctrl-C and a progress bar."""

import time
from collections.abc import Iterator

_SECONDS_PER_CALL = 0.2


def paced(total: int, largest: int | None = None) -> Iterator[int]:
    """Yield amounts that add up to ``total``, sized by how long the caller took over the last."""
    amount = 1
    while total > 0:
        amount = min(amount, total, largest or total)
        began = time.perf_counter()
        yield amount
        elapsed = time.perf_counter() - began
        total -= amount
        amount = max(1, int(amount * min(16, _SECONDS_PER_CALL / max(elapsed, 1e-9))))
