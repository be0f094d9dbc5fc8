"""The blur of edges, measured on shapes that were blurred by a known Gaussian."""

import numpy as np
import pytest
from known_geometry import average, fine_grid, noisy
from scipy import ndimage

from napari_foj.calibration.measure import calibrate
from napari_foj.calibration.prepared import IntensityScale

_Y, _X = fine_grid((120, 136))
SHAPES = average((np.hypot(_Y - 60, _X - 44) < 30) + 0.6 * (_X - 0.3 * _Y > 80))


def blur_of(*channels, plain=False):
    return IntensityScale.of(calibrate([np.stack(channels)]), plain=plain).blur


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_known_blur_is_measured(width, seed):
    assert blur_of(noisy(ndimage.gaussian_filter(SHAPES, width), 0.03, seed)) == pytest.approx(width, rel=0.25)


@pytest.mark.parametrize("sigma", [0, 0.1, 0.5, 2])
def test_neither_noise_nor_shading_passes_for_blur(sigma):
    assert blur_of(noisy(SHAPES, sigma)) == 0
    assert blur_of(noisy(SHAPES + np.linspace(0, 4, 136), sigma)) == 0


def test_the_sharpest_channel_with_edges_decides_and_holes_do_not():
    soft, softer = (noisy(ndimage.gaussian_filter(SHAPES, width), 0.03) for width in (1.5, 3))
    soft[20:50, 30:60] = np.nan
    assert blur_of(softer, soft, noisy(0 * SHAPES, 1)) == pytest.approx(1.5, rel=0.25)
    assert blur_of(soft, plain=True) == 0
