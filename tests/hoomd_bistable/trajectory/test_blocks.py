import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hoomd_bistable.trajectory.blocks import BlockSums


@given(st.lists(st.integers(1, 6000), min_size=1, max_size=6))
def test_blocks_are_even_runs_of_consecutive_frames(batches):
    sums = BlockSums()
    values = np.arange(sum(batches)) ** 2.0
    for batch in np.split(values, np.cumsum(batches)[:-1]):
        sums.add(value=batch, frames=np.ones_like(batch))
    sizes = sums.blocks("frames", 16).astype(int)
    assert len(sizes) == min(16, len(values))
    assert np.ptp(sizes) <= max(1, 0.07 * sizes.mean())
    expected = [block.sum() for block in np.split(values, np.cumsum(sizes)[:-1])]
    np.testing.assert_array_equal(sums.blocks("value", 16), expected)
