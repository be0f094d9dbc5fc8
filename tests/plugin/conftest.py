import gc
import os
import threading

import pytest
from napari import Viewer
from napari.components import ViewerModel
from napari.plugins import _initialize_plugins
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent, QThreadPool
from widget_driver import PATIENCE, Driver

import napari_foj as foj
from napari_foj import pipeline
from napari_foj.plugin.documents.collection import documents_of
from napari_foj.plugin.layers import vertex_layers
from napari_foj.plugin.tabs.teach.examples import examples_of


def pytest_configure(config):
    config.addinivalue_line("markers", "window(needed): whether `viewer` has a window; by default it has")


@pytest.fixture
def viewer(request, qapp, _remembered_signatures):
    """A window's canvas and layer controls are most of a test's time, so tests of what is solved when go without.

    Set NAPARI_FOJ_ALL_WINDOWS=1 to give every test one.
    """
    marker = request.node.get_closest_marker("window")
    if marker is None or marker.args[0] or os.environ.get("NAPARI_FOJ_ALL_WINDOWS"):
        yield request.getfixturevalue("viewer")
        return
    _initialize_plugins()  # as the first window does
    gc.freeze()
    yield ViewerModel()
    qapp.processEvents()
    gc.unfreeze()


@pytest.fixture
def notified(monkeypatch):
    """Gives the text of this test's own notifications."""
    monkeypatch.setattr(notification_manager, "records", [])
    return lambda: "\n".join(record.message for record in notification_manager.records)


@pytest.fixture
def open_widget(viewer, qtbot, qapp, monkeypatch, tmp_path):
    """Docks widgets as napari's menu does, with its proxy in place of the viewer."""
    from napari.utils._proxies import PublicOnlyProxy

    from napari_foj.plugin.widget import FieldOfJunctions

    monkeypatch.setenv("NAPARI_FOJ_RECOVERY", str(tmp_path / "recovery"))
    documents_of(viewer).live = True
    examples = examples_of(documents_of(viewer))  # they outlast their images, and tests share one window
    examples.images, examples.taught = [], None
    widgets = []

    def open_widget(*, by_reader=False):
        if by_reader:
            qtbot.waitUntil(lambda: len(viewer.window.dock_widgets) == 1, timeout=PATIENCE)
            widgets.extend(viewer.window.dock_widgets.values())
            return Driver(viewer, widgets[-1], qtbot)
        widgets.append(widget := FieldOfJunctions(PublicOnlyProxy(viewer)))
        if isinstance(viewer, Viewer):
            viewer.window.add_dock_widget(widget, name=f"Field of Junctions {len(widgets)}")
        return Driver(viewer, widget, qtbot)

    yield open_widget
    for widget in widgets:
        if widget.parent() is not None:
            viewer.window.remove_dock_widget(widget)
        widget.session.close()
        widget.deleteLater()
    assert QThreadPool.globalInstance().waitForDone(60_000)
    qapp.processEvents()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def user(open_widget):
    """One whose Run does not begin with Auto."""
    user = open_widget()
    user.skips_auto = True
    return user


class Gate:
    """Holds the solver after the first step of a plane or tile, so that a test can act in the middle of a run."""

    def __init__(self):
        self.opened, self.holding = threading.Event(), threading.Event()
        self.free = 0  # how many planes or tiles pass without being held
        self.calls = []  # the pixels and the parameters of each
        self.running = self.most_running = 0

    def wrap(self, solve_plane):
        def gated(pixels, parameters, calibration, execution, *rest):
            if execution.cache is None:  # a warm-up, or the test's own call of `analyze`
                yield from solve_plane(pixels, parameters, calibration, execution, *rest)
                return
            self.calls.append((pixels, parameters))
            self.running += 1
            self.most_running = max(self.most_running, self.running)
            try:
                for step in solve_plane(pixels, parameters, calibration, execution, *rest):
                    yield step
                    while len(self.calls) > self.free and not self.opened.wait(0.005):
                        self.holding.set()
                        execution.check()
            finally:
                self.running -= 1
                self.holding.clear()

        return gated


@pytest.fixture
def gate(monkeypatch):
    gate = Gate()
    monkeypatch.setattr(pipeline, "solve_plane", gate.wrap(pipeline.solve_plane))
    monkeypatch.setattr(vertex_layers, "_PAUSE_MS", 1 << 30)  # a held run must look the same however long it is held
    yield gate
    gate.opened.set()


@pytest.fixture
def reopen(viewer, user, tmp_path):
    """Opens a result from a file, with all of it in view, and waits for its table."""

    def reopen(result, name="cells"):
        foj.save(result, tmp_path / f"{name}.foj")
        before = user.result
        viewer.open(tmp_path / f"{name}.foj", plugin="napari-foj")
        user.until(lambda: user.result is not before)
        viewer.reset_view()
        return user.wait()

    return reopen
