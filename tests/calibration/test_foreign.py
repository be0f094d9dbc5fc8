"""Far from what is not specimen, the result is what it is without it."""

import warnings

import numpy as np
import pytest
from mosaics import mosaic, noisy
from scipy import ndimage
from skimage.transform import rotate

import napari_foj as foj
from napari_foj.calibration.banding import measure_wide_banding
from napari_foj.calibration.prepared import prepare
from napari_foj.jobs.stack import Stack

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


def surveyed(image):
    """The image without what is foreign, on the solver's scale for cells, and in its own units again."""
    stack = Stack(image)
    prepared = prepare(stack.samples()[0], stack.calibration().among_cells(), plain=False)
    values = prepared.values[0] * prepared.scale.unit[0] + prepared.scale.low[0]
    return np.where(prepared.weights[0] > 0, values, np.nan)


@pytest.mark.parametrize("value", [0, 1050, 65535])
@pytest.mark.parametrize(("angle", "resize", "order"), [(2, False, 1), (20, False, 3), (45, True, 1), (30, True, 0)])
def test_the_padding_of_a_rotated_image_is_left_out(value, angle, resize, order):
    image = rotate(IMAGE, angle, resize, order=order, cval=value, preserve_range=True)
    inside = rotate(np.ones_like(IMAGE), angle, resize, order=order, clip=False)
    kept = surveyed(image)
    assert np.isnan(kept[inside == 0]).all()
    assert np.isfinite(kept[ndimage.binary_erosion(inside > 0.999, iterations=8)]).all()
    assert np.nanmax(kept) < IMAGE.max() + 50


def test_a_tile_loses_padding_that_only_the_samples_could_tell():
    rows, columns = np.indices(IMAGE.shape)
    image = np.where(rows + 0.6 * columns < 60, 65535, IMAGE)
    faults = Stack(image).faults()
    for window in np.s_[:45, :30], np.s_[:20, :20], np.s_[56:90, :40]:
        tile = image[window][None].copy()
        faults.remove(tile, lambda: None)
        assert not (tile > 2000).any()


@pytest.mark.parametrize("kind", ["lumen", "particle", "colony"])
def test_flat_ground_round_or_beside_a_specimen_is_no_padding(kind):
    rows, columns = np.indices(IMAGE.shape)
    disc, random = np.hypot(rows - 64, columns - 64) < 30, np.random.default_rng(0)
    if kind == "lumen":
        image = np.where(np.hypot(rows, columns) < 50, 4095, IMAGE)
    elif kind == "particle":
        image = (IMAGE + 4000 * ndimage.gaussian_filter(1.0 - disc, 1.5)).clip(max=4095)
    else:
        image = random.poisson(30 * disc)
    assert np.isfinite(surveyed(image)).all()


@pytest.mark.parametrize("kind", ["smooth", "periodic", "blocks"])
@pytest.mark.parametrize("turned", [False, True])
def test_wide_bands_across_cells_are_levelled(kind, turned):
    tissue, lines = noisy(mosaic(1, 192, 24).membranes(), 0.1), np.random.default_rng(0).normal(size=192)
    bands = {"smooth": ndimage.gaussian_filter1d(lines, 1.5), "periodic": np.sin(np.arange(192) / 1.3)}
    offsets = bands.get(kind, lines.repeat(6)[:192])
    banded = tissue + 0.25 * offsets / offsets.std()
    levelled = surveyed(banded.T).T if turned else surveyed(banded)
    assert (levelled - tissue).std() < 0.1


def test_chance_agreement_across_a_small_image_of_large_things_is_no_banding():
    random = np.random.default_rng(0)
    spots = [ndimage.gaussian_filter(1.0 * (random.random((128, 128)) < 0.01), 2.5) for _ in range(20)]
    scenes = [*(400 * each for each in spots), *(8 * mosaic(seed, 128, 30).steps for seed in range(10))]
    images = [random.poisson(1 + scene).astype(float) for scene in scenes]
    assert not any(measure_wide_banding([turned]) for image in images for turned in (image, image.T))


@pytest.mark.parametrize("kind", ["grid", "bricks", "thick walls", "stripes"])
def test_upright_walls_and_stripes_are_no_banding(kind):
    rows, columns = np.indices((192, 192))
    stagger = np.random.default_rng(0).integers(0, 40, 16)[rows // 12] * (kind != "grid")
    walls = ndimage.gaussian_filter(
        1.0 * ((rows % 12 == 0) | ((columns + stagger) % 40 == 0)), 2.8 if kind == "thick walls" else 1
    )
    image = noisy(np.sin(rows / 2) if kind == "stripes" else 2.5 * walls, 0.02 if kind == "thick walls" else 0.1)
    np.testing.assert_allclose(surveyed(image), image, atol=1e-4)
