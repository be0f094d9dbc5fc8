import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import local_minima

from napari_foj.regions.basins import descend


@pytest.mark.parametrize("shape", [(30, 41), (9, 12, 10)])
@pytest.mark.parametrize("seed", range(3))
def test_each_pixel_belongs_to_the_minimum_that_it_runs_down_to(shape, seed):
    random = np.random.default_rng(seed)
    relief = np.where(random.random(shape) < 0.05, np.inf, ndimage.gaussian_filter(random.random(shape), 1))
    basins = descend(relief)
    minima = local_minima(relief, connectivity=1)
    assert sorted(basins[minima]) == list(range(1, basins.max() + 1))
    np.testing.assert_array_equal(basins == 0, np.isinf(relief))

    steps = np.vstack([np.eye(len(shape), dtype=int), -np.eye(len(shape), dtype=int)])
    for pixel in np.argwhere(np.isfinite(relief) & ~minima):
        around = [tuple(at) for at in pixel + steps if (at >= 0).all() and (at < shape).all()]
        assert basins[tuple(pixel)] == basins[min(around, key=relief.__getitem__)]


def test_a_plateau_is_one_basin():
    assert (descend(np.zeros((7, 9))) == 1).all()


def test_a_flat_floor_of_any_shape_is_one_basin():
    floor = np.hypot(*(np.indices((31, 31)) - 15))
    assert (descend(np.maximum(floor, 10)) == 1).all()
