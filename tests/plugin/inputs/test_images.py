"""Every kind of layer: transformed, coloured, lazy, masked, stacked and large."""

import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from widget_driver import CORNER, corner

import napari_foj as foj
from napari_foj.jobs import job
from napari_foj.plugin.inputs import viewport as view
from napari_foj.plugin.layers import layer_data

pytestmark = pytest.mark.window(False)

SMALL = foj.Parameters(patch_size=9, quality="draft")


def look_at(viewer, centre, height):
    viewer.scene.camera.center, viewer.scene.camera.zoom = centre, viewer.canvas.size[0] / height


def test_outputs_lie_on_a_transformed_source_and_follow_it(viewer, user):
    transform = {"scale": (2, 0.5), "translate": (30, -7), "rotate": 25, "shear": [0.2], "units": ("um", "um")}
    source = viewer.add_image(corner(), affine=[[1, 0.1, 5], [0, 1.5, 9], [0, 0, 1]], **transform)
    user.run()
    for _ in range(2):
        for layer in viewer.layers:
            for pixel in [(0, 0), (43, 0), CORNER]:
                np.testing.assert_allclose(layer.data_to_world(pixel), source.data_to_world(pixel), atol=1e-9)
            assert layer.units == source.units
        np.testing.assert_allclose(user.result.source.to_world(np.array([CORNER]))[0], source.data_to_world(CORNER))
        user.after(lambda: setattr(source, "translate", source.translate + 11))


def test_lazy_and_multiscale_layers_give_the_plain_result(viewer, user):
    image, expected = corner(), foj.analyze(corner(), SMALL)
    user.parameters.set_value(SMALL)
    viewer.add_image([image, image[::2, ::2]])
    np.testing.assert_array_equal(user.run().smoothed, expected.smoothed)
    viewer.layers.clear()
    source = viewer.add_image(image)
    user.press("Reuse")
    for data in [da.from_array(image, 16), zarr.array(image), xarray.DataArray(image)]:
        source.data = data
        user.run()
        np.testing.assert_array_equal(user.layer("smoothed").data, expected.smoothed)


@pytest.mark.window(True)
def test_alpha_is_a_mask_and_the_smoothed_layer_is_rgb(viewer, user):
    rgba = (np.stack([corner(seed=seed) for seed in range(4)], -1).clip(0, 1) * 200).astype(np.uint8)
    rgba[..., 3], rgba[:6, :6] = 255, (255, 0, 255, 0)
    viewer.add_image(rgba)
    user.run()
    expected = foj.analyze(rgba[..., :3], channel_axis=-1, mask=rgba[..., 3] > 0)
    assert user.layer("smoothed").rgb
    np.testing.assert_array_equal(user.layer("smoothed").data, expected.smoothed)
    thumbnail = user.layer("smoothed").thumbnail[..., :3]
    assert thumbnail[8:13, 6:13].mean() == pytest.approx(8, abs=8)
    assert thumbnail[19:26, 20:30].mean() == pytest.approx(192, abs=8)


def test_channel_layers_are_analysed_jointly_and_keep_their_colormaps(viewer, user):
    channels = np.stack([corner(), 500 - 300 * corner(seed=1), corner(seed=2)])
    sources = viewer.add_image(channels, channel_axis=0, name=["a", "b", "c"], colormap=["red", "cyan", "blue"])
    user.choosers.image.value = sources[2]
    user.run()
    user.choose_channels("All 3 layers")
    user.wait()
    smoothed = user.layers("smoothed")
    assert [(layer.name, layer.colormap.name, layer.blending) for layer in smoothed] == [
        ("a smoothed", "red", "translucent_no_depth"),
        ("b smoothed", "cyan", "additive"),
        ("c smoothed", "blue", "additive"),
    ]
    np.testing.assert_array_equal([layer.data for layer in smoothed], foj.analyze(channels, channel_axis=0).smoothed)

    user.parameters.channels.menu().actions()[3].trigger()
    assert (user.wait().parameters.channels, user.parameters.channels.text()) == ((2,), "c")
    assert user.result.image.shape == channels.shape

    viewer.layers.remove(sources[1])
    assert (user.wait().source.channel_names, user.result.parameters.channels) == (("a", "c"), ())
    assert [layer.colormap.name for layer in user.layers("smoothed")] == ["red", "blue"]
    sources[0].translate = (5, 0)
    user.run()
    assert "“a” does not lie on “c”" in user.status


@pytest.mark.parametrize(("axis", "count", "choice"), [(0, 2, "The first"), (2, 2, None), (2, 5, "The last")])
def test_channels_along_an_axis_of_one_layer(viewer, user, axis, count, choice):
    image = np.stack([corner(seed=seed) for seed in range(count)], axis)
    viewer.add_image(image, scale=np.insert([2, 3], axis, 1))
    if choice:
        user.choose_channels(choice)
    np.testing.assert_array_equal(user.run().boundaries, foj.analyze(image, channel_axis=axis).boundaries)
    assert [tuple(layer.scale) for layer in user.layers("smoothed")] == [(2, 3)] * count


def test_a_labels_mask_is_followed_as_it_is_painted(viewer, user):
    viewer.add_image(corner())
    labels = viewer.add_labels(np.zeros((44, 56), np.uint8))
    user.choosers.mask.value = labels
    user.run()
    assert "Paint the mask" in user.status
    user.press("Invert")
    assert not np.isnan(user.wait().image).any()
    result = user.after(lambda: labels.paint((10, 10), 1))
    assert labels.data.any()
    np.testing.assert_array_equal(result.smoothed, foj.analyze(corner(), mask=labels.data == 0).smoothed)
    viewer.layers.remove(labels)
    assert not np.isnan(user.wait().image).any()


@pytest.mark.window(True)
def test_tuning_follows_the_plane_in_view_and_all_planes_solves_the_rest(viewer, user):
    stack = np.stack([np.roll(corner(seed=plane), 3 * plane, 1) for plane in range(3)])
    source, whole = viewer.add_image(stack, scale=(4, 1, 1), translate=(10, 0, 0)), foj.analyze(stack)
    viewer.dims.set_current_step(0, 2)
    np.testing.assert_array_equal(user.run().boundaries, whole.boundaries[2:])
    assert "plane 2" in user.status
    for plane in (0, 1):
        user.after(lambda plane=plane: viewer.dims.set_current_step(0, plane))
        boundaries, vertices = user.layer("boundaries"), user.layer("vertices")
        np.testing.assert_array_equal(boundaries.data[0], whole.boundaries[plane])
        assert boundaries.data_to_world((0, 5, 5)) == source.data_to_world((plane, 5, 5))
        assert vertices.data_to_world(vertices.data[0])[0] == 10 + 4 * plane
    assert viewer.dims.nsteps[0] == 3

    user.press("All planes")
    np.testing.assert_array_equal(user.wait().vertices.positions, whole.vertices.positions)
    assert user.layer("boundaries") is boundaries
    assert tuple(boundaries.translate) == (10, 0, 0)


@pytest.mark.parametrize("cores", [1, 2])
def test_all_planes_starts_with_the_one_in_view_and_stop_keeps_the_finished(viewer, user, gate, monkeypatch, cores):
    """That plane is solved alone, and then as many at once as there are cores."""
    monkeypatch.setattr("torch.get_num_threads", lambda: cores)
    viewer.add_image(stack := np.stack([corner(seed=plane) for plane in range(4)]))
    viewer.dims.set_current_step(0, 3)
    gate.free = 2
    user.press("All planes")
    user.start(gate)
    user.press("Stop")
    smoothed = user.wait().smoothed
    assert user.status == f"Stopped at {1 + cores} of 4 planes."
    np.testing.assert_array_equal(smoothed[3 - cores :], foj.analyze(stack).smoothed[3 - cores :])
    assert np.isnan(smoothed[: 3 - cores]).all()


@pytest.mark.window(True)
def test_the_visible_region_follows_the_camera(viewer, user):
    source = viewer.add_image(corner(shape=(120, 200)), scale=(2, 2), translate=(100, 0))
    user.parameters.set_value(SMALL)
    look_at(viewer, source.data_to_world((60, 100)), 2 * 19.8)
    user.press("Visible region only")
    (top, bottom), (left, right) = user.run().source.region
    assert (top, bottom, left + right) == (50, 71, 201)
    assert (right - left) / 21 == pytest.approx(viewer.canvas.size[1] / viewer.canvas.size[0], abs=0.2)
    assert user.layer("boundaries").data_to_world((0, 0)) == source.data_to_world((top, left))

    result = user.after(lambda: look_at(viewer, source.data_to_world((20, 28)), 2 * 19.8))
    assert result.source.region[0] == (10, 31)
    vertices = user.layer("vertices")
    assert np.hypot(*(source.world_to_data(vertices.data_to_world(vertices.data[0])) - CORNER)) < 2
    look_at(viewer, (-5000, 0), 40)
    user.until(lambda: "out of view" in user.status)


def test_going_to_a_vertex_does_not_solve_the_new_view(viewer, user):
    viewer.add_image(corner())
    look_at(viewer, (25, 33), 30)
    user.press("Visible region only")
    result = user.run()
    user.widget.panel.table.selectRow(0)
    user.rest()
    assert np.hypot(*np.subtract(viewer.scene.camera.center[-2:], CORNER)) < 2
    assert user.wait() is result


def test_a_huge_lazy_image_is_refused_whole_but_tuned_in_view(viewer, user, monkeypatch):
    monkeypatch.setattr(view, "VIEW_SIDE", 40)
    levels = [zarr.zeros((2**power,) * 2, chunks=(256, 256), dtype="float32") for power in range(20, 7, -1)]
    levels[0][2**19 - 20 : 2**19 + 24, 2**19 - 20 : 2**19 + 36] = corner()
    viewer.add_image(levels, contrast_limits=(0, 1))
    user.parameters.set_value(SMALL)
    assert user.run() is None
    assert "Turn on “Visible region only”" in user.status
    assert "analyze_to_zarr" in user.status
    user.press("Visible region only")
    assert user.wait().source.region == ((2**19 - 20, 2**19 + 20),) * 2
    assert np.hypot(*(user.result.vertices.positions[0] - CORNER)) < 2


@pytest.mark.window(True)
def test_tiles_in_view_come_first_and_a_large_result_is_a_pyramid(viewer, user, gate, monkeypatch):
    monkeypatch.setattr(job, "TILE_SIDE", 64)
    monkeypatch.setattr(layer_data, "PYRAMID_PIXELS", 1000)
    monkeypatch.setattr(layer_data, "_COARSEST_SIDE", 200)
    viewer.add_image(image := corner(shape=(32, 600)))
    user.parameters.set_value(SMALL)
    look_at(viewer, (16, 590), 10)
    user.start(gate)
    smoothed = user.layer("smoothed")
    assert smoothed.multiscale
    assert np.isfinite(smoothed.data[0][:, 590]).all()
    assert np.isnan(smoothed.data[0][:, 10]).all()
    gate.opened.set()
    user.wait()
    np.testing.assert_array_equal(smoothed.data[1], foj.analyze(image, SMALL).smoothed[::2, ::2])
