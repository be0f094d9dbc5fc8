import numpy as np
import torch
from scipy.fft import dctn, idctn

from napari_foj.readout.detail import _wiener


def test_the_filter_is_a_mean_of_wiener_filters_on_overlapping_squares():
    image, pilot = np.random.default_rng(0).normal(size=(2, 26, 31)).astype(np.float32)
    expected = np.zeros_like(image)
    for top in range(0, 26 - 7, 2):
        for left in range(0, 31 - 7, 2):
            square = np.s_[top : top + 8, left : left + 8]
            power = dctn(pilot[square], norm="ortho") ** 2
            gains = power / (power + 0.5)
            gains[0, 0] = 1
            expected[square] += idctn(gains * dctn(image[square], norm="ortho"), norm="ortho") / 16
    found = _wiener(torch.from_numpy(image), torch.from_numpy(pilot), torch.full(image.shape, 0.5))
    np.testing.assert_allclose(found, expected[:, :30], atol=1e-5)
