"""What Auto takes an image to show."""

import imagecodecs
import numpy as np
import pytest
from known_geometry import junction
from mosaics import found_share, noisy, tissue
from scipy import ndimage
from skimage import data

import napari_foj as foj
from napari_foj.auto.choose import choose
from napari_foj.jobs.stack import Stack


def chosen(image, **kept):
    return choose(Stack.from_python(image, None, None), foj.Parameters(**kept), frozenset(kept))


def diameter(cells):
    """Of the cell that the median pixel lies in."""
    return 2 * np.sqrt(np.median(np.bincount(cells.labels.ravel())[cells.labels]) / np.pi)


@pytest.mark.parametrize(
    ("side", "cell", "width", "sign", "words"),
    [(128, 12, 2, 1, "bright walls"), (192, 30, 3, -1, "dark walls"), (640, 130, 7, 1, "bright walls")],
)
def test_walls_their_width_and_the_size_of_cells_are_seen(side, cell, width, sign, words):
    cells = tissue(0, side, cell)
    uneven = np.linspace(0, 1, side)
    choice = chosen(noisy(sign * cells.membranes(width) + uneven, 0.2))
    assert choice.parameters.guide
    assert choice.parameters.structure == ("bright_lines" if sign > 0 else "dark_lines")
    assert choice.parameters.cell_size == pytest.approx(diameter(cells), rel=0.25)
    assert choice.parameters.line_width == pytest.approx(width, rel=0.4)
    assert choice.description == f"{words}, cells about {choice.parameters.cell_size:.0f} px across"


def test_grains_of_different_shades_are_steps():
    parameters = chosen(noisy(tissue(1, 192, 30).steps, 0.1)).parameters
    assert (parameters.structure, parameters.guide) == ("edges", True)


@pytest.mark.parametrize(
    "image",
    [np.zeros((128, 128)), junction((128, 128), (60, 70), (20, 140, 260), (0, 0.5, 1)), data.camera()[::2, ::2] / 255],
    ids=["noise", "one junction", "photograph"],
)
def test_where_there_are_no_cells_the_guide_is_off(image):
    parameters = foj.suggest_parameters(noisy(image, 0.2))
    assert (parameters.structure, parameters.guide) == ("edges", False)


@pytest.mark.parametrize(
    "kept", [{"structure": "dark_lines"}, {"line_width": 9.0}, {"guide": False}, {"patch_size": 33}]
)
def test_what_the_user_chose_wins(kept):
    parameters = chosen(noisy(tissue(0, 128, 24).membranes(), 0.2), **kept).parameters
    assert {name: getattr(parameters, name) for name in kept} == kept


def found(image, truth, **axis):
    parameters = foj.suggest_parameters(image, **axis)
    regions = foj.analyze(image, parameters, **axis).regions()
    return parameters, regions, found_share(regions, truth)


def test_a_few_cells_are_enough():
    cells = tissue(2, 80, 40)
    parameters, _, share = found(noisy(cells.membranes(), 0.2), cells.labels)
    assert parameters.guide
    assert share > 0.85


def test_the_ground_round_an_organ_is_no_cell():
    cells = tissue(0, 176, 22)
    organ = np.isin(cells.labels, cells.labels[np.hypot(*(np.indices((176, 176)) - 88)) < 35])
    counts = np.random.default_rng(0).poisson(1 + 30 * cells.membranes() * ndimage.binary_dilation(organ, iterations=3))
    _, regions, _ = found(counts, cells.labels)
    assert found_share(regions, cells.labels * organ) > 0.9
    assert np.mean((regions > 0) == organ) > 0.97


def test_cells_whose_sizes_differ_tenfold_are_found_together():
    large, small = tissue(1, 240, 110), tissue(2, 240, 11)
    nest = large.labels == large.labels[120, 120]
    truth = np.where(nest, 100 + small.labels, large.labels)
    image = noisy(np.maximum(large.membranes(2), small.membranes(2) * nest), 0.05)
    _, regions, _ = found(image, truth)
    assert found_share(regions, truth * nest) > 0.85
    assert found_share(regions, truth * ~nest) > 0.85


def test_a_tinted_jpeg_keeps_all_its_channels():
    cells = tissue(1, 128, 30)
    picture = noisy((200, 230, 190) * (1 - cells.membranes(2)[..., None] * (0.3, 0.5, 0.25)), 4).astype(np.uint8)
    image = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(picture, level=50))
    parameters, _, share = found(image, cells.labels, channel_axis=-1)
    assert (parameters.structure, parameters.channels) == ("dark_lines", ())
    assert share > 0.9


@pytest.mark.parametrize("place", [0, 4])
def test_the_one_channel_with_walls_is_outlined_and_all_are_kept(place):
    cells, random = tissue(0, 112, 26), np.random.default_rng(0)
    spots = [ndimage.gaussian_filter(1.0 * (random.random((112, 112)) < 0.004), width) for width in (1, 2, 5)]
    channels = [noisy(each / each.max(), 0.03, 1) for each in (*spots, 1.0 * (cells.distances > 5))]
    channels.insert(place, noisy(cells.membranes(), 0.3))
    image = np.stack(channels)
    parameters = foj.suggest_parameters(image, channel_axis=0)
    assert (parameters.structure, parameters.channels) == ("bright_lines", (place,))
    result = foj.analyze(image, parameters, channel_axis=0)
    assert found_share(result.regions(), cells.labels) > 0.9
    np.testing.assert_array_equal(result.smoothed[2], result.image[2])


@pytest.mark.parametrize("slope", [30, 300])
def test_noise_on_a_steep_ramp_stays_one_region(slope):
    image = noisy(np.linspace(0, slope, 160) * np.ones((160, 1)), 1.0)
    assert foj.analyze(image, foj.suggest_parameters(image)).regions().max() == 1


def test_a_channel_that_the_image_lacks_is_refused():
    with pytest.raises(ValueError, match="the image has 1 channel"):
        chosen(np.eye(32), channels=(1,))
