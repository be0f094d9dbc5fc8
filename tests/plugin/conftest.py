import gc
import os

import pytest
from napari.components import ViewerModel
from napari.plugins import _initialize_plugins
from napari.utils.notifications import notification_manager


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
