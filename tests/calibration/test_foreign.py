"""Far from what is not specimen, the result is what it is without it."""

import warnings

import numpy as np
import pytest
from mosaics import mosaic, noisy

import napari_foj as foj

CELLS = mosaic(2, 128, 36)
IMAGE = 1000 + 100 * noisy(CELLS.steps, 0.15)
DRAFT = foj.Parameters(patch_size=15, quality="draft")
FAR = np.s_[20:70, 30:-30]


def quietly(image, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return foj.analyze(image, DRAFT, **options)


@pytest.fixture(scope="module")
def plain():
    return foj.analyze(IMAGE, DRAFT)


def spoilt(kind):
    image = IMAGE.copy()
    if kind == "bead":
        image += 60000 * np.exp(-((np.indices(image.shape).T - (100, 110)) ** 2).sum(axis=-1).T / 12)
    elif kind == "scale bar":
        image[112:118, 70:120] = 65535
    elif kind == "banner":
        image[106:] = 0
        image[112:120, 10:90:5] = 65535
    else:
        image[:, :12] = image[:, -12:] = image[-20:] = 0
    return image


@pytest.mark.parametrize("kind", ["bead", "scale bar", "banner", "border"])
def test_nothing_foreign_spoils_the_rest(kind, plain):
    found = quietly(spoilt(kind))
    assert plain.boundaries[FAR].mean() > 0.05
    assert np.abs(found.boundaries - plain.boundaries)[FAR].mean() < 0.015
    assert np.abs(found.smoothed - plain.smoothed)[FAR].mean() < 1


@pytest.mark.parametrize("kind", ["scale bar", "banner", "border"])
def test_what_is_left_out_is_named(kind):
    with pytest.warns(UserWarning, match=kind):
        assert np.isnan(foj.analyze(spoilt(kind), DRAFT).image[115, 100])


def test_a_black_frame_leaves_the_others_alone(plain):
    with pytest.warns(UserWarning, match="blank frame"):
        found = foj.analyze(np.stack([IMAGE, 0 * IMAGE]), DRAFT)
    np.testing.assert_allclose(found.boundaries[0], plain.boundaries, atol=1e-4)


@pytest.mark.parametrize("image", [CELLS.steps, IMAGE.clip(1010, 1090)], ids=["drawn", "saturated"])
def test_flat_parts_of_the_specimen_are_kept(image):
    found = foj.analyze(image, DRAFT)
    assert not found.notes
    assert np.isfinite(found.image).all()


def test_grey_saved_as_colour_is_grey(plain):
    found = foj.analyze(np.dstack([IMAGE] * 3), DRAFT, channel_axis=-1)
    np.testing.assert_allclose(found.boundaries, plain.boundaries, atol=1e-4)


@pytest.mark.parametrize("kind", ["shared", "banded"])
def test_shared_noise_and_banding_are_no_structure(kind):
    random = np.random.default_rng(0)
    if kind == "shared":
        image = random.normal(size=(128, 128)) + 0.3 * random.normal(size=(3, 128, 128))
    else:
        image = random.normal(size=(1, 128, 128)) + 0.7 * random.normal(size=(128, 1))
    found = foj.analyze(image, DRAFT, channel_axis=0)
    assert found.regions().max() == 1
    assert (found.boundaries > 0.3).mean() < 0.01
