"""Nothing is lost: not to a rerun, a step to another plane, another image or a closed dock."""

from dataclasses import replace

import numpy as np
import pytest
from made_results import tee_result
from tilings import hexagon_sites, tiled_result
from widget_driver import corner

import napari_foj as foj
from napari_foj.model.source import Source
from napari_foj.plugin.inputs.inputs import Inputs
from napari_foj.plugin.inputs.settings import Settings
from napari_foj.plugin.widget import FieldOfJunctions

pytestmark = pytest.mark.window(False)

SMALL = foj.Parameters(patch_size=9, quality="draft")


def shown(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_a_finished_stack_and_a_corrected_plane_can_be_had_back(viewer, user):
    viewer.add_image(np.stack([corner(seed=plane) for plane in range(2)]), name="scan")
    user.parameters.set_value(SMALL)
    user.press("All planes")
    stack, layers = user.run(), list(viewer.layers)
    user.press("All planes")
    assert len(user.wait().boundaries) == 1
    user.press("Undo")
    assert (user.wait(), user.button("All planes").isChecked()) == (stack, True)
    assert user.layer("boundaries").data is stack.boundaries

    user.press("Redo")
    user.layer("vertices").add((0, 5, 5))
    edited = user.wait()
    user.after(lambda: viewer.dims.set_current_step(0, 1))
    assert user.after(lambda: viewer.dims.set_current_step(0, 0)) is edited
    assert user.layer("vertices").features["edit"].iloc[-1] == "added"
    assert list(viewer.layers) == layers


def test_each_image_has_settings_of_its_own(viewer, open_widget):
    user = open_widget()
    user.press("Defaults")
    first = viewer.add_image(corner(), name="first")
    assert not user.form.settings().tuned  # so Run begins with Auto
    user.parameters.set_value(replace(SMALL, structure="dark_lines"))
    user.press("Sketch")
    user.choosers.mask.value = viewer.add_labels(np.ones((44, 56), np.uint8))
    result, settings = user.run(), user.form.settings()
    second = viewer.add_image(corner(seed=1), name="second")
    assert (user.form.settings(), user.result) == (Settings(Inputs(second, (second,))), None)
    user.press("Reuse")
    assert user.parameters.value() == result.parameters
    user.press("Defaults")
    user.choosers.image.value = first
    assert (user.form.settings(), user.wait()) == (settings, result)
    user.parameters.patch_size.slider.setValue(11)
    assert (user.wait().parameters.patch_size, user.result.source.name) == (11, "first")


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
    user.press("Snapshot", "Regions")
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


@pytest.mark.window(True)
def test_the_menu_and_a_file_share_one_dock(viewer, qtbot):
    for name in ("Field of Junctions (napari-foj)", "Field of Junctions (Field of Junctions)"):
        viewer.window.add_dock_widget(widget := FieldOfJunctions(viewer), name=name)
        qtbot.waitUntil(lambda widget=widget: list(viewer.window.dock_widgets.values()) == [widget])
    viewer.window.remove_dock_widget(widget)


def test_a_reopened_result_of_two_channels_keeps_its_names_and_gets_outlines_that_show(viewer, user, reopen):
    cells = tiled_result(hexagon_sites(11, 40), (40, 40)).with_regions()
    two = foj.analyze(np.stack([cells.image] * 2), SMALL, channel_axis=0)
    opened = reopen(two.with_regions(cells.labels))
    user.widget.editor.delete([int(opened.labels[20, 20])])
    user.wait()
    user.press("Undo")
    assert (user.wait().source.name, user.result.source.channel_names) == ("cells", ())
    assert viewer.layers[0].colormap.name == "magenta"
    assert user.layer("outlines").edge_color[0, 0] == 0  # no red
