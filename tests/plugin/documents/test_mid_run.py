"""Nothing breaks, whatever the user does while the solver is at work."""

import subprocess
import sys
import textwrap

import numpy as np
import pytest
from qtpy.QtCore import QTimer
from widget_driver import corner

import napari_foj as foj

pytestmark = pytest.mark.window(False)


@pytest.fixture
def source(viewer, user, gate):
    source = viewer.add_image(corner(), name="scan")
    user.start(gate)
    return source


def test_deleting_the_source_stops_the_run_and_keeps_its_frame(viewer, user, gate, source):
    viewer.layers.remove(source)
    assert user.wait().progress < 1
    assert not gate.running
    assert "removed" in user.status
    assert user.button("Export…").isEnabled()
    gate.opened.set()
    viewer.add_image(corner(seed=1), name="next")
    assert user.run().source.name == "next"


@pytest.mark.window(True)
def test_deleting_the_source_while_its_layers_are_being_added(viewer, user, gate):
    source = viewer.add_image(corner())
    viewer.layers.events.inserted.connect(remove := lambda: QTimer.singleShot(0, lambda: viewer.layers.remove(source)))
    user.run()
    viewer.layers.events.inserted.disconnect(remove)
    assert "removed" in user.status
    assert len(viewer.layers) == 1
    gate.opened.set()
    viewer.add_image(corner(seed=1))
    assert user.run().progress == 1


def test_renaming_the_source_and_the_outputs(viewer, user, gate, source):
    source.name, user.layer("boundaries").name = "renamed", "mine"
    gate.opened.set()
    assert user.wait().progress == 1
    assert user.choosers.image.native.currentText() == "renamed"
    assert [layer.name for layer in viewer.layers][:3] == ["renamed", "renamed smoothed", "mine"]


@pytest.mark.window(True)
def test_deleted_outputs_come_back_in_their_places(viewer, user, gate, source):
    names = [layer.name for layer in viewer.layers]
    viewer.layers.remove(user.layer("smoothed"))
    viewer.layers.remove(user.layer("vertices"))
    gate.opened.set()
    assert user.wait().smoothed is user.layer("smoothed").data
    assert [layer.name for layer in viewer.layers] == names


def test_choosing_another_image_stops_the_run_and_later_makes_new_layers(viewer, user, gate, source):
    other = viewer.add_image(corner(shape=(30, 40)), name="other")
    assert user.choosers.image.value is source
    assert user.status == "Auto and Run still act on “scan”, not on “other”."
    frame = user.result
    user.choosers.image.value = other
    assert user.wait() is None
    gate.opened.set()
    assert user.run().boundaries.shape == (30, 40)
    assert viewer.layers["scan boundaries"].data is frame.boundaries


def test_new_data_in_the_source_replaces_the_run(user, gate, source):
    source.data = image = corner(seed=2, shape=(50, 40))
    user.until(lambda: len(gate.calls) == 2)
    gate.opened.set()
    np.testing.assert_array_equal(user.wait().smoothed, foj.analyze(image).smoothed)


@pytest.mark.window(True)
def test_switching_to_3d(viewer, user, gate):
    viewer.add_image(np.stack([corner(), corner(seed=1)]))
    user.press("Visible region only")
    user.start(gate)
    viewer.dims.ndisplay = 3
    gate.opened.set()
    assert user.wait().progress == 1
    assert user.run().boundaries.shape == (1, 44, 56)


@pytest.mark.window(True)
def test_closing_the_dock_ends_the_run(viewer, user, gate, source):
    viewer.window.remove_dock_widget(user.widget)
    user.until(lambda: not gate.running)
    source.data = corner(seed=3)
    assert user.wait().progress < 1
    assert len(gate.calls) == 1


@pytest.mark.window(True)
def test_layers_are_freed_in_the_canvass_own_opengl_context(viewer, open_widget, monkeypatch):
    canvas, calls = viewer.window._qt_viewer.canvas, []
    for user in open_widget(), open_widget():
        viewer.window.remove_dock_widget(user.widget)
    viewer.add_image(corner())
    monkeypatch.setattr(canvas.native, "makeCurrent", lambda: calls.append("current"))
    monkeypatch.setattr(type(canvas._scene_canvas.context), "finish", lambda _: calls.append("free"))
    viewer.layers.clear()
    assert calls == ["current", "free"]


def test_quitting_waits_neither_for_a_run_nor_for_the_compiler():
    """Neither would ever end by itself, so a process that waited would time out."""
    script = """
        import sys, threading, time, napari, numpy as np
        from qtpy.QtCore import QTimer
        from qtpy.QtWidgets import QApplication
        import napari_foj.plugin.widget
        assert "torch" not in sys.modules
        from napari_foj import pipeline

        solving, compiling = threading.Event(), threading.Event()
        def solve_plane(pixels, parameters, calibration, execution, *rest):
            while True:
                solving.set()
                execution.check()
                time.sleep(0.01)
        def warm_up():
            compiling.set()
            threading.Event().wait()
        pipeline.solve_plane, pipeline.warm_up = solve_plane, warm_up

        viewer = napari.Viewer(show=False)
        viewer.add_image(np.eye(32))
        _, first = viewer.window.add_plugin_dock_widget("napari-foj", "Field of Junctions")
        first.form.engine.set_value("torch")  # which needs no kernels
        first.form.parameters.patch_size.set_value(9)
        first.run()
        others = []
        def advance():
            if solving.is_set() and not others:  # any sooner, and the run might queue behind its endless compiling
                others.append(type(first)(viewer))
            if solving.is_set() and compiling.is_set():
                QApplication.exit()
        timer = QTimer()
        timer.timeout.connect(advance)
        timer.start(10)
        napari.run()
        assert solving.is_set() and compiling.is_set()
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
