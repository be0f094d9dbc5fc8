"""The controls, the parameter file and the dock's size."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest
from plugin_vertices import result_of_kinds
from qtpy.QtCore import QLocale, QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QFileDialog, QSlider
from widget_driver import corner

import napari_foj as foj
from napari_foj.io.settings import write_parameters
from napari_foj.model.parameters import LIMITS
from napari_foj.plugin.files import dialogs
from napari_foj.plugin.parts.controls import Slider

pytestmark = pytest.mark.window(False)

UNUSUAL = [
    foj.Parameters(90, 0.123456789, 17.0, 4, "linear", "best", 64, False),
    foj.Parameters(guide=True, cell_size=41.5, region_detail=0.33, min_area=70, objects=True),
    foj.Parameters(planes="depth", plane_spacing=2.718281828),
    foj.Parameters(patch_size=7, structure="dark_lines", line_width=2.25, boundary_weight=0, channels=(0, 2)),
]


def test_every_parameter_survives_a_file_and_the_controls_exactly(user, tmp_path, monkeypatch):
    assert user.parameters.value() == foj.Parameters()
    for field in fields(foj.Parameters):
        if field.name not in ("taught_guide", "auto_size"):
            assert any(getattr(parameters, field.name) != field.default for parameters in UNUSUAL), field.name
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "p.json"), ""))
    for parameters in UNUSUAL:
        write_parameters(parameters, tmp_path / "p.json", overwrite=True)
        user.press("Load…")
        assert user.parameters.value() == parameters
    (tmp_path / "p.json").write_text(json.dumps({"patch_sise": 9}))
    user.press("Load…")
    assert "patch_sise" in user.status
    assert user.parameters.value() == UNUSUAL[-1]


def test_the_sizes_on_show_are_never_changed_behind_the_sliders(user):
    user.parameters.set_value(foj.Parameters(guide=True, auto_size=True))
    assert not user.parameters.value().auto_size


def test_settings_without_a_control_outlast_every_change_and_the_guide_takes_its_size_from_r(user):
    user.parameters.patch_size.set_value(22)
    user.parameters.guide.click()
    assert user.parameters.value().cell_size == pytest.approx(40)
    user.parameters.set_value(UNUSUAL[1])
    user.parameters.patch_size.set_value(33)
    for _ in range(2):
        user.parameters.guide.click()
    assert user.parameters.value() == replace(UNUSUAL[1], patch_size=33)


def test_sliders_span_the_limits_and_the_stride_stays_within_the_patch(user):
    user.parameters.set_value(UNUSUAL[0])
    for name in ("patch_size", "boundary_weight", "color_weight", "line_width"):
        slider, values = getattr(user.parameters, name).slider, []
        for position in range(slider.minimum(), slider.maximum() + 1):
            slider.setValue(position)
            values.append(getattr(user.parameters.value(), name))
        assert (values[0], values[-1]) == LIMITS[name]
        assert (np.diff(values) > 0).all()
    assert user.parameters.value().stride == LIMITS["patch_size"][0]


def test_a_weight_between_the_stops_survives_enter_in_its_box(user, qtbot):
    user.parameters.set_value(parameters := foj.Parameters(boundary_weight=0.00123456, color_weight=0.37))
    for weight in (user.parameters.boundary_weight, user.parameters.color_weight):
        qtbot.keyClick(weight.box, Qt.Key.Key_Return)
    assert user.parameters.value() == parameters
    user.parameters.boundary_weight.box.setValue(0.002)
    assert user.parameters.value().boundary_weight == 0.002


@pytest.mark.window(True)
def test_it_fits_a_laptops_dock_whatever_the_layers_are_called(viewer, user):
    viewer.add_image(corner(), name="<b>a very long name</b> " * 20)
    user.parameters.structure.set_value("bright_lines")
    size = user.widget.minimumSizeHint()
    assert size.width() <= 360
    assert size.height() <= 560
    assert not user.form.advanced.isExpanded()
    assert all(slider.toolTip() for slider in user.form.findChildren(QSlider))
    assert user.widget.status.label.textFormat() == Qt.TextFormat.PlainText


def test_the_chooser_starts_on_the_selected_image_and_tells_equal_images_apart(viewer, open_widget):
    first, second = viewer.add_image(corner()), viewer.add_image(corner())
    viewer.layers.selection.active = first
    user = open_widget()
    assert user.choosers.image.value is first
    viewer.layers.reverse()
    assert user.choosers.image.value is first
    viewer.layers.remove(first)
    assert user.choosers.image.value is second
    assert not user.button("All planes").isEnabled()


def test_export_and_save_offer_the_result(viewer, user):
    viewer.add_image(corner(), name="scan")
    assert not user.button("Export…").isEnabled()
    user.run()
    for text, kind in (("Export…", dialogs.ExportDialog), ("Save…", dialogs.SaveDialog)):
        user.press(text)
        dialog = user.widget.findChild(kind)
        assert dialog.chooser.currentText() == "scan vertices"
        dialog.reject()


def test_export_offers_what_is_in_the_viewer_and_never_a_deleted_result(viewer, user, tmp_path):
    viewer.add_image(corner(), name="scan")
    user.run()
    viewer.layers.clear()
    user.press("Vertex votes")
    assert not viewer.layers
    assert not user.button("Export…").isEnabled()
    foj.save(result_of_kinds(), tmp_path / "opened.foj")
    viewer.open(tmp_path / "opened.foj", plugin=None)
    user.press("Export…")
    dialog = user.widget.findChild(dialogs.ExportDialog)
    assert (dialog.chooser.count(), dialog.chooser.currentText()) == (1, "opened vertices")
    dialog.reject()


@pytest.mark.parametrize("locale", ["en_US", "de_DE", "fr_FR"])
def test_a_point_and_a_comma_both_mark_decimals_and_nonsense_changes_nothing(qtbot, locale):
    slider = Slider((0.0, 100.0), "", step=None)
    qtbot.addWidget(slider)
    slider.setLocale(QLocale(locale))
    for text, value in (
        ("0.05", 0.05),
        ("0,5", 0.5),
        ("1e-3", 0.001),
        ("1.000,5", 0.001),
        ("250", 0.001),
        (",25", 0.25),
    ):
        slider.box.selectAll()
        qtbot.keyClicks(slider.box, text)
        qtbot.keyClick(slider.box, Qt.Key.Key_Return)
        assert slider.value() == value, text


def test_neither_the_wheel_nor_a_tools_key_turns_a_control_and_a_long_status_moves_none(viewer, user, qapp, qtbot):
    for name in ("dapi", "rfp"):
        viewer.add_image(np.zeros((2, 30, 30)), name=name)
    before, size, middle = user.form.settings(), user.widget.status.sizeHint(), QPointF(5, 5)
    for control in (each for kind in (QSlider, QComboBox, QAbstractSpinBox) for each in user.form.findChildren(kind)):
        for notch in (120, -120):
            plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
            qapp.sendEvent(control, QWheelEvent(middle, middle, QPoint(), QPoint(0, notch), *plain))
            assert user.form.settings() == before
        qtbot.keyClicks(control, "d")
        assert user.form.settings() == before
    user.widget.status.say("a long sentence " * 50)
    assert user.widget.status.sizeHint() == size
