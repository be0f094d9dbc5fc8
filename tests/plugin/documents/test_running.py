"""Run, Stop, live tuning, Snapshot, Auto and failures."""

from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import QTimer
from widget_driver import CORNER, corner

import napari_foj as foj
from napari_foj import pipeline
from napari_foj.model.execution import Cancelled
from napari_foj.plugin.documents.session import Activity
from napari_foj.plugin.work import tasks

pytestmark = pytest.mark.window(False)


def assert_same(result, expected):
    assert result.progress == 1
    assert result.parameters == expected.parameters
    np.testing.assert_array_equal(result.boundaries, expected.boundaries)
    np.testing.assert_array_equal(result.smoothed, expected.smoothed)
    np.testing.assert_array_equal(result.vertices.positions, expected.vertices.positions)


@pytest.mark.window(True)
def test_a_run_streams_into_the_same_layers_and_ends_as_analyze_does(viewer, user, gate):
    viewer.add_image(corner(), name="scan", colormap="magma", contrast_limits=(-1, 2))
    user.start(gate)
    layers = list(viewer.layers)
    assert [layer.name for layer in layers] == [
        "scan", "scan smoothed", "scan boundaries", "scan rays", "scan vertices"
    ]  # fmt: skip
    assert 0 < user.result.progress < 1
    assert not len(user.layer("rays").data)
    assert user.status.startswith("Solving")
    assert not user.button("Snapshot").isEnabled()

    gate.opened.set()
    assert_same(user.wait(), expected := foj.analyze(corner()))
    assert list(viewer.layers) == layers
    np.testing.assert_array_equal(user.layer("boundaries").data, expected.boundaries)
    np.testing.assert_array_equal(user.layer("smoothed").data, expected.smoothed)
    assert np.hypot(*(user.layer("vertices").data[0] - CORNER)) < 2
    assert len(user.layer("rays").data) >= 2
    assert (layers[1].colormap.name, layers[1].contrast_limits) == ("magma", [-1, 2])
    assert user.widget.status.bar.fraction == 1
    assert user.button("Export…").isEnabled()


def test_every_run_shows_the_field_and_the_switch_chooses_what_stays(viewer, user, gate):
    def shown():
        return {layer.name.removeprefix("scan ") for layer in viewer.layers if layer.visible}

    field, outlines = {"scan", "smoothed", "boundaries", "rays", "vertices"}, {"scan", "regions", "outlines"}
    viewer.add_image(corner(), name="scan")
    user.parameters.set_value(foj.Parameters(patch_size=11, quality="draft", guide=True))
    user.press("Regions")
    gate.free = 1
    user.run()
    assert shown() == field | outlines
    for button, expected in ("Raw (T)", {"scan"}), ("Smoothed", field | outlines), ("Outlines", outlines):
        user.press(button)
        assert (shown(), user.button(button).isChecked()) == (expected, True)
    viewer.scene.camera.zoom = 20
    user.rest()
    assert user.layer("outlines").edge_width * 20 < 2  # screen pixels

    user.start(gate)
    assert shown() >= field
    assert not len(user.layer("outlines").data)
    gate.opened.set()
    user.wait()
    assert (shown(), len(user.layer("outlines").data) > 0) == (outlines, True)
    user.parameters.color_weight.slider.setSliderDown(True)
    assert shown() >= field


def test_the_status_gives_the_confidence_and_says_plainly_when_it_is_low(viewer, user, monkeypatch):
    viewer.add_image(corner())
    user.parameters.set_value(foj.Parameters(patch_size=11, quality="draft"))
    user.press("Regions")
    for value, words in (0.6, "with confidence 0.60"), (0.59, "Low confidence (0.59)"):
        monkeypatch.setattr(tasks, "confidence", lambda *_, value=value: np.array(value))
        user.run()
        assert words in user.status
        assert ("Solved" in user.status, "Teach" in user.status) == (value == 0.6, value < 0.6)


def test_the_event_loop_turns_between_new_layers(viewer, user):
    viewer.add_image(corner())
    counts = []
    viewer.layers.events.inserted.connect(
        note := lambda: QTimer.singleShot(0, lambda: counts.append(len(viewer.layers)))
    )
    user.run()
    viewer.layers.events.inserted.disconnect(note)
    assert counts == [2, 3, 4, 5]


def test_stop_keeps_the_last_frame_and_a_pan_does_not_undo_it(viewer, user, gate):
    viewer.add_image(corner())
    user.start(gate)
    frame = user.result
    user.press("Stop")
    assert user.wait() is frame
    assert user.layer("boundaries").data is frame.boundaries
    assert user.status.startswith("Stopped at")
    assert set(user.layer("rays").features["vertex"]) == set(range(len(user.layer("vertices").data)))
    viewer.scene.camera.zoom *= 2
    user.rest()
    assert not user.button("Stop").isEnabled()
    assert len(gate.calls) == 1


def test_dragging_leaves_one_worker_and_only_the_last_value_shows(viewer, user, gate, qapp):
    viewer.add_image(corner())
    user.start(gate)
    stale = []

    def check():
        shown = user.layer("boundaries").metadata["napari_foj"]["result"]
        stale.append(shown.parameters != user.parameters.value())

    user.layer("boundaries").events.data.connect(check)
    slider = user.parameters.patch_size.slider
    for size in [*range(9, 20), *range(20, 12, -1)]:
        slider.setValue(size)
        qapp.processEvents()
    user.parameters.boundary_weight.slider.setValue(3)
    gate.opened.set()
    result = user.wait()
    assert result.parameters.patch_size == 13
    assert_same(result, foj.analyze(corner(), user.parameters.value()))
    assert gate.most_running == 1
    assert stale
    assert not any(stale)


def test_a_run_that_is_cancelled_while_it_renders_lets_go_of_its_solver(viewer, user, gate, monkeypatch):
    kept = []  # as a future or a log keeps an exception, and through it every frame that it passed

    def cancel(*_):
        kept.append(Cancelled())
        raise kept[-1]

    viewer.add_image(corner())
    user.until(lambda: user.widget.session.activity is Activity.IDLE)
    monkeypatch.setattr(pipeline, "_read", cancel)
    user.run()
    assert (len(kept), len(gate.calls), gate.running) == (1, 1, 0)


def test_sliders_start_nothing_before_the_first_run_or_with_live_off(viewer, user):
    viewer.add_image(corner())
    user.parameters.patch_size.slider.setValue(11)
    assert not user.button("Stop").isEnabled()
    user.run()
    user.press("Live")
    user.parameters.patch_size.slider.setValue(13)
    assert user.wait().parameters.patch_size == 11
    user.press("Live")
    assert user.wait().parameters.patch_size == 13


def test_reruns_keep_the_users_styling_and_a_snapshot_freezes_the_layers(viewer, user):
    viewer.add_image(corner(), name="scan")
    user.run()
    boundaries = user.layer("boundaries")
    styling = {"opacity": 0.3, "contrast_limits": [0.1, 0.4], "visible": False, "name": "mine"}
    for name, value in (styling | {"colormap": "red"}).items():
        setattr(boundaries, name, value)
    user.parameters.set_value(foj.Parameters(patch_size=11, boundary_weight=2, color_weight=0.25, wedges=4))
    kept = user.wait()
    assert user.layer("boundaries") is boundaries
    assert {name: getattr(boundaries, name) for name in styling} == styling
    assert boundaries.colormap.name == "red"

    user.press("Snapshot")
    assert not user.button("Snapshot").isEnabled()
    assert user.layer("vertices").name == "#1 scan vertices (R=11 λB=2 λC=0.25 M=4)"
    user.press("Defaults")
    assert user.wait().parameters == foj.Parameters()
    assert boundaries.data is kept.boundaries
    assert len(viewer.layers) == 9


def test_frames_that_would_not_be_shown_are_not_rendered(viewer, user, monkeypatch):
    viewer.add_image(corner())
    user.run()
    solve_plane, rendered = pipeline.solve_plane, []

    def counted(*arguments):
        for step in solve_plane(*arguments):
            yield pipeline.Moment(step.progress, lambda step=step: rendered.append(step.progress) or step.result())

    monkeypatch.setattr(pipeline, "solve_plane", counted)
    monkeypatch.setattr(tasks, "_FRAME_SECONDS", 1e6)
    user.run()
    assert len(rendered) == 2
    assert rendered[0] < rendered[1] == 1


def test_auto_sets_the_sliders_and_says_what_it_saw(viewer, user):
    viewer.add_image(image := corner(noise=0.5))
    user.parameters.patch_size.slider.setValue(5)
    user.press("Auto")
    assert user.wait() is None
    assert user.parameters.value() == foj.suggest_parameters(image)
    assert "Auto saw edges" in user.status
    user.run()
    user.parameters.patch_size.slider.setValue(5)
    user.press("Auto")
    assert_same(user.wait(), foj.analyze(image, foj.suggest_parameters(image)))


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (RuntimeError("CUDA out of memory"), "Out of memory. Turn on “Visible region only”"),
        (RuntimeError("<b>broken</b>"), "The analysis failed with RuntimeError: <b>broken</b>"),
    ],
)
def test_a_failure_in_the_worker_is_told_and_leaves_the_widget_usable(viewer, user, monkeypatch, error, words):
    def fail(*_):
        raise error

    viewer.add_image(corner())
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "solve_plane", fail)
        user.run()
    assert user.status.startswith(words)
    assert user.run().progress == 1


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (None, "There is no image"),
        (np.zeros((12, 40)), "too small for R = 21. Lower R to 12"),
        (np.zeros((30, 40, 7)), "holds channels, say so under Advanced > Channels"),
        (np.full((30, 30), np.nan), "Every value in the image is missing"),
    ],
)
def test_bad_input_names_the_cause(viewer, user, image, words):
    if image is not None:
        viewer.add_image(image, contrast_limits=(0, 1))
    user.parameters.patch_size.slider.setValue(21)
    assert user.run() is None
    assert words in user.status


def test_a_blank_image_says_that_it_has_no_boundaries(viewer, user):
    viewer.add_image(np.full((30, 30), 7, np.uint8))
    user.run()
    assert user.status.endswith("No boundaries were found.")


def test_a_refused_run_starts_once_the_controls_are_mended(viewer, user):
    viewer.add_image(corner())
    user.parameters.set_value(foj.Parameters(patch_size=45))
    assert user.run() is None
    user.parameters.patch_size.slider.setValue(15)
    assert user.wait().progress == 1
    user.parameters.structure.set_value("dark_lines")
    user.parameters.quality.set_value("paper")
    assert "no model of thin lines" in user.status
    user.parameters.quality.set_value("draft")
    assert user.wait().parameters.structure == "dark_lines"


def test_the_engine_and_the_device_reach_the_solver(viewer, user):
    viewer.add_image(image := corner(shape=(24, 32)))
    user.parameters.set_value(parameters := replace(foj.Parameters(), patch_size=9, quality="draft"))
    user.form.engine.set_value("torch")
    assert_same(user.run(), foj.analyze(image, parameters, engine="torch"))
    user.form.device.offer(["cuda:99"])
    user.form.device.set_value("cuda:99")
    user.wait()
    assert "cuda:99" in user.status


def test_run_waits_for_auto_which_keeps_what_the_user_chose(viewer, user):
    viewer.add_image(corner())
    user.parameters.structure.set_value("dark_lines")
    user.type(user.parameters.line_width.box, "4,5")
    user.press("Auto", "Run")
    chosen = user.wait().parameters
    assert (chosen.structure, chosen.line_width) == ("dark_lines", 4.5)
    assert chosen == user.parameters.value()
    assert "Auto saw" in user.status
    user.press("Live", "Auto")
    user.wait()
    assert "kept your Find, Line width" in user.status


def test_a_second_image_is_the_next_to_be_solved_and_other_axes_are_said_not_to_be(viewer, user):
    viewer.add_image(corner(), name="first")
    user.run()
    viewer.add_image(np.stack([corner()] * 24, axis=-1), name="second")
    assert user.status == "Auto and Run act on “second”."
    viewer.dims.order = (2, 0, 1)
    assert user.run().source.name == "second"
    assert "last two axes (56 × 24), not the two on show" in user.status
