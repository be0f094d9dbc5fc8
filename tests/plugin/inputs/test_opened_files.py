"""What a file says about itself, and napari's reader drops."""

import numpy as np
import pytest
import tifffile
from instrument_files import write_fei
from napari.layers._layer_actions import _convert_to_image
from widget_driver import corner

import napari_foj as foj
from napari_foj.model.source import Source
from napari_foj.plugin.layers.layer_data import input_looks

pytestmark = pytest.mark.window(False)

SMALL = foj.Parameters(patch_size=9, quality="draft")
BYTES = (corner() * 100 + 60).astype(np.uint8)


def test_an_electron_micrograph_has_its_pixel_size_and_loses_its_data_bar(viewer, user, tmp_path):
    image = np.vstack([BYTES, np.tile([0, 0, 0, 255, 255, 255, 0], (12, 8)).astype(np.uint8)])
    write_fei(tmp_path / "sem.tif", image, len(BYTES), 4e-8)
    viewer.open(tmp_path / "sem.tif", plugin="napari")
    user.parameters.set_value(SMALL)
    result = user.run()
    assert (result.source.scale, result.source.units) == ((0.04, 0.04), ("micrometer",) * 2)
    assert (user.form.pixel_size.text.text(), user.form.pixel_size.unit.value()) == ("0.04", "µm")
    assert np.isnan(result.image[44:]).all()
    assert np.isfinite(result.image[:44]).all()
    assert "data bar" in user.status

    user.choosers.mask.value = viewer.add_labels(np.ones((56, 56), np.uint8) * (np.arange(56) > 9))
    np.testing.assert_array_equal(np.argwhere(np.isfinite(user.wait().image))[[0, -1]], [(0, 10), (43, 55)])


def test_a_fourth_stain_is_no_alpha_and_white_as_zero_is_put_right(viewer, user, tmp_path):
    stains = np.stack([BYTES, BYTES, BYTES, (BYTES > 110) * BYTES], axis=-1)
    tifffile.imwrite(tmp_path / "four.tif", stains)
    tifffile.imwrite(tmp_path / "negative.tif", 255 - BYTES, photometric="miniswhite")
    viewer.open(tmp_path / "four.tif", plugin="napari")
    viewer.add_image(stains)
    for layer in viewer.layers:
        user.choosers.image.value = layer
        assert (layer.rgb, user.choosers.value().stack().channels, len(input_looks(user.choosers.value()))) == (
            True,
            4,
            4,
        )
    (negative,) = viewer.open(tmp_path / "negative.tif", plugin="napari")
    assert "inverted" in user.status
    for layer in viewer.layers[0], negative:
        user.choosers.image.value = layer
    np.testing.assert_array_equal(negative.data, BYTES)


def test_auto_takes_the_planes_and_their_spacing_from_the_file_unless_the_user_has_chosen(viewer, user, tmp_path):
    metadata = {"axes": "ZYX", "spacing": 1.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "z.tif", np.stack([BYTES] * 5), imagej=True, resolution=(2, 2), metadata=metadata)
    viewer.open(tmp_path / "z.tif", plugin="napari")
    user.press("Auto")
    user.wait()
    chosen = user.parameters.value()
    assert (chosen.planes, chosen.plane_spacing, user.button("All planes").isChecked()) == ("depth", 3, True)
    assert user.form.spacing.value() == 1.5
    user.type(user.form.spacing, "2")
    assert (user.parameters.value().plane_spacing, viewer.layers[0].scale[0]) == (4, 2)
    user.parameters.planes.set_value("apart")
    user.press("Auto")
    user.wait()
    assert user.parameters.value().planes == "apart"


@pytest.mark.parametrize("axes", ["TCYX", "ZCYX"])
def test_the_channels_of_a_hyperstack_are_not_planes(viewer, user, tmp_path, axes):
    pixels = np.array([[BYTES + plane, 255 - BYTES] for plane in range(3)])
    about = {"axes": axes, "unit": "um", "finterval": 10, "spacing": 10}
    tifffile.imwrite(tmp_path / "fiji.tif", pixels, imagej=True, resolution=(2, 2), metadata=about)
    (layer,) = viewer.open(tmp_path / "fiji.tif", plugin="napari")
    assert "2 channels" in user.status
    user.parameters.set_value(SMALL)
    viewer.dims.set_current_step(1, 2)
    result = user.run()
    np.testing.assert_array_equal(result.image[:, 0], pixels[2])
    assert (result.source.scale, result.source.axis_labels[0]) == ((10, 0.5, 0.5), axes[0].lower())
    assert tuple(user.layer("boundaries").data_to_world((0, 4, 4))) == tuple(layer.data_to_world((0, 2, 4, 4))[1:])


def test_the_interval_of_a_file_or_an_export_reaches_an_axis_of_another_name(viewer, user, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([BYTES] * 5), imagej=True, metadata={"axes": "ZYX", "finterval": 12})
    viewer.open(tmp_path / "a.tif", plugin="napari")
    user.parameters.planes.set_value("time")
    assert user.form.interval.value() == 12
    viewer.add_image(np.stack([BYTES] * 5))
    user.parameters.planes.set_value("time")
    assert user.form.take_sizes({"T": (7, "s"), "Y": (2, "µm"), "X": (2, "µm")})
    assert not user.form.take_sizes({"Y": (3, "µm"), "X": (3, "µm")})  # now that it has a size of its own
    assert user.form.inputs.source().scale == (7, 2, 2)


def test_a_readers_channels_go_together_and_its_frame_times_count_until_an_interval_is_typed(viewer, user):
    place = {"scale": (30, 1, 1), "units": ("s", "um", "um"), "axis_labels": ("t", "y", "x")}
    recorded = Source(frame_times=(0, 10, 60), **place)
    layers = [viewer.add_image(np.stack([BYTES] * 3), metadata={"foj_source": recorded}, **place) for _ in range(2)]
    assert (user.form.inputs.channels, user.form.inputs.source().frame_times) == (tuple(layers), (0, 10, 60))
    user.parameters.planes.set_value("time")
    user.type(user.form.interval, "20")
    assert not user.form.inputs.source().frame_times


@pytest.mark.filterwarnings("ignore:projection mode")
def test_a_file_that_napari_takes_for_labels_keeps_its_pixel_size_as_an_image(viewer, user, tmp_path):
    tifffile.imwrite(
        tmp_path / "counts.tif", BYTES.astype(np.int32), resolution=(2e4, 2e4), resolutionunit="centimeter"
    )
    viewer.open(tmp_path / "counts.tif", plugin="napari")
    assert "Convert to Image" in user.status
    assert user.run() is None
    assert "Convert to Image" in user.status
    _convert_to_image(viewer.layers)
    assert (user.form.pixel_size.text.text(), user.form.pixel_size.unit.value()) == ("0.5", "µm")
