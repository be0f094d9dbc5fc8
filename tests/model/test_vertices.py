import numpy as np

import napari_foj as foj
from napari_foj.model.vertices import Vertices

THREE = Vertices(np.arange(6.0).reshape(3, 2), np.array([0.9, 0.5, 0.3]), np.zeros((3, 3)), np.ones(3))


def test_an_integer_selects_a_set_of_one():
    assert THREE[-1].positions.tolist() == THREE[np.int64(2)].positions.tolist() == [[4, 5]]
    assert [one.scores.tolist() for one in THREE] == [[0.9], [0.5], [0.3]]


def test_a_contrast_beyond_float32_stays_finite():
    image = np.full((40, 40), -2e38)
    image[20:, 20:] = 2e38
    assert 3e38 < foj.analyze(image).vertices.contrasts[0] < np.inf
