import numpy as np
import pytest
from napari.layers import Image, Labels, Shapes

from napari_foj.plugin.inputs.masks import LayerMask
from napari_foj.plugin.inputs.placement import layer_matrix

ALL = slice(None), slice(None)


def mask_on(image, layer, invert=False):
    return LayerMask(layer, image.data.shape, layer_matrix(image), invert=invert)


@pytest.mark.parametrize("transform", [{}, {"scale": (2.1, 3.3), "translate": (4.2, -6.1)}, {"rotate": 33}])
def test_labels_mask_the_pixels_that_they_cover_in_the_world(transform):
    image = Image(np.zeros((20, 24)), scale=(1.3, 0.9), translate=(1.07, 2.03))
    labels = Labels(np.random.default_rng(0).integers(0, 2, (12, 14)), **transform)
    expected = np.zeros((20, 24), bool)
    for pixel in np.ndindex(20, 24):
        row, column = np.rint(labels.world_to_data(image.data_to_world(pixel))).astype(int)
        expected[pixel] = 0 <= row < 12 and 0 <= column < 14 and labels.data[row, column]
    assert expected.any()
    np.testing.assert_array_equal(mask_on(image, labels)[ALL], expected)
    np.testing.assert_array_equal(mask_on(image, labels, invert=True)[3:9, 5:99], ~expected[3:9, 5:])


def test_labels_mask_their_own_planes_or_if_flat_every_plane():
    image, painted = Image(np.zeros((3, 8, 9))), np.random.default_rng(0).integers(0, 2, (3, 8, 9))
    np.testing.assert_array_equal(mask_on(image, Labels(painted))[2, *ALL], painted[2])
    np.testing.assert_array_equal(mask_on(image, Labels(painted[0]))[2, *ALL], painted[0])
    with pytest.raises(ValueError, match="more axes than the image"):
        mask_on(Image(np.zeros((8, 9))), Labels(painted))


def test_shapes_mask_their_insides():
    image = Image(np.zeros((30, 40)), scale=(2, 2), translate=(100, 0))
    shapes = Shapes()
    shapes.add_rectangles(np.array([[91, 3], [109, 11]]))
    shapes.add_ellipses(np.array([[140, 50], [10.3, 20.6]]))
    rows, columns = np.indices((30, 40))
    expected = (np.hypot((rows - 20) / 5.15, (columns - 25) / 10.3) < 1) | ((rows < 5) & (columns >= 2) & (columns < 6))
    np.testing.assert_array_equal(mask_on(image, shapes)[ALL], expected)
    np.testing.assert_array_equal(mask_on(image, shapes)[18:25, 20:], expected[18:25, 20:])


def test_shapes_on_one_plane_serve_the_stack_and_on_several_only_their_own():
    def square(plane):
        return np.array([[plane, 0.5, 0.5], [plane, 0.5, 3.5], [plane, 3.5, 3.5], [plane, 3.5, 0.5]])

    for planes, expected in (([1], [9, 9, 9]), ([0, 2], [9, 0, 9])):
        mask = mask_on(Image(np.zeros((3, 8, 9))), Shapes([square(plane) for plane in planes]))
        assert [mask[plane, *ALL].sum() for plane in range(3)] == expected
