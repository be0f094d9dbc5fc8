"""Nothing is lost: not to a rerun, a step to another plane, or a closed dock."""

import numpy as np
import pytest
from made_results import tee_result
from widget_driver import corner

import napari_foj as foj
from napari_foj.model.source import Source

pytestmark = pytest.mark.window(False)

SMALL = foj.Parameters(patch_size=9, quality="draft")


def shown(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_a_finished_stack_and_a_corrected_plane_can_be_had_back(viewer, user, notified):
    viewer.add_image(np.stack([corner(seed=plane) for plane in range(2)]), name="scan")
    user.parameters.set_value(SMALL)
    user.press("All planes")
    stack, names = user.run(), shown(viewer)
    user.parameters.patch_size.slider.setValue(11)
    assert user.wait() is not stack
    assert viewer.layers["#1 scan boundaries (previous)"].data is stack.boundaries
    assert shown(viewer) == names
    user.press("Previous")
    assert (user.wait(), user.parameters.value(), shown(viewer)) == (stack, SMALL, names)
    assert viewer.layers["scan boundaries"].data is stack.boundaries

    user.press("All planes")
    user.run()
    assert len(user.layers("boundaries")) == 2  # this plane, and of the two stacks the last on show
    viewer.layers["scan vertices"].add((0, 5, 5))
    edited = user.wait()
    user.after(lambda: viewer.dims.set_current_step(0, 1))
    assert "not overwritten" in notified()
    assert user.after(lambda: viewer.dims.set_current_step(0, 0)) is edited
    assert viewer.layers["scan vertices"].features["edit"].iloc[-1] == "added"
    assert shown(viewer) == names


@pytest.mark.window(True)
def test_the_next_dock_goes_on_with_the_settings_the_layers_and_undo(viewer, user, open_widget):
    viewer.add_image(corner(), name="scan")
    user.parameters.set_value(SMALL)
    user.press("Regions")
    found, layers = user.run().regions(), list(viewer.layers)
    user.press("Live")
    user.parameters.patch_size.slider.setValue(13)
    viewer.window.remove_dock_widget(user.widget)
    user.layer("regions").fill((40, 50), found[0, 0])

    second = open_widget()
    assert len(np.unique(second.wait().regions())) == len(np.unique(found)) - 1
    assert (second.parameters.value().patch_size, second.button("Regions").isChecked()) == (13, True)
    np.testing.assert_array_equal(second.key("Control-Z").regions(), found)
    np.testing.assert_array_equal(second.layer("regions").data, found)
    assert list(viewer.layers) == layers


@pytest.mark.window(True)
def test_a_reopened_view_sets_the_controls_keeps_its_place_and_gets_regions_even_when_kept(viewer, user, reopen):
    source = Source(scale=(2, 2), units=("um", "um"), region=((100, 124), (50, 82)))
    opened = reopen(tee_result(source=source, parameters=foj.Parameters(patch_size=11, color_weight=3)))
    assert user.parameters.value() == opened.parameters
    user.press("Keep", "Regions")
    user.wait()
    assert user.layer("regions").name == "#1 cells regions (R=11 λB=0.02 λC=3)"
    assert len(np.unique(user.layer("regions").data)) == 3
    user.type(user.form.pixel_size.text, "500 nm")
    assert {tuple(layer.data_to_world((1, 1))) for layer in viewer.layers} == {(50_500, 25_500)}

    before = shown(viewer)
    user.key("T")
    assert shown(viewer) == ["cells"]
    user.key("T")
    assert shown(viewer) == before
