import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hoomd_bistable.trajectory import geometry

sides, tilts = st.floats(6, 30), st.floats(-0.5, 0.5)


@given(st.tuples(sides, sides, sides | st.just(0.0), tilts, tilts, tilts), st.integers(0, 99))
def test_a_short_vector_is_found_from_any_of_its_images(box, seed):
    rng = np.random.default_rng(seed)
    is_2d = box[2] == 0
    cell = geometry.SearchBox(np.array(box)).box.to_matrix().astype(float)
    vectors = rng.uniform(-1, 1, (1, 20, 3)) * (1, 1, not is_2d)
    images = vectors + rng.integers(-3, 4, (20, 3)) @ cell.T
    np.testing.assert_allclose(geometry.minimum_image(images, np.array([box])), vectors, atol=1e-4)


def test_each_frame_has_its_own_box():
    dimers = np.array([[[(-4.5, 0, 0), (4.5, 0, 0)]]] * 2)
    boxes = np.array([(10, 10, 10, 0, 0, 0), (11, 10, 10, 0, 0, 0)])
    np.testing.assert_allclose(geometry.lengths(dimers, boxes), [[1], [2]])
    np.testing.assert_allclose(geometry.centres(dimers, boxes)[:, 0, 0], [-5, -5.5])
