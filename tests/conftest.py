"""A real napari viewer for the tests that ask for one. The others import neither napari nor Qt."""

import gc
import os
import tempfile
from inspect import ismethod

import pytest

# napari saves its window's state on closing, which must not touch the developer's own settings.
_SETTINGS = tempfile.TemporaryDirectory(prefix="napari-foj-tests-")
os.environ["NAPARI_CONFIG"] = os.path.join(_SETTINGS.name, "settings.yaml")
os.environ["NAPARI_FOJ_RECOVERY"] = os.path.join(_SETTINGS.name, "recovery")


@pytest.fixture(scope="session")
def _remembered_signatures():
    """napari inspects the same methods thousands of times for each layer that it adds or removes."""
    from napari.utils.events import EventEmitter

    check, known = getattr(EventEmitter, "_check_signature", None), {}

    def remembered(callback):
        if not ismethod(callback):
            return check(callback)
        if callback.__func__ not in known:
            known[callback.__func__] = check(callback)
        return known[callback.__func__]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(EventEmitter, "_check_signature", staticmethod(remembered), raising=False)
        yield


@pytest.fixture(scope="session")
def _shared_viewer(qapp, _remembered_signatures):
    import napari

    viewer = napari.Viewer(show=False)
    # napari restyles these for every change of the selected layer.
    for button in viewer.window._qt_viewer.layerButtons.children():
        button._refresh_qss = lambda: None
    yield viewer
    viewer.close()
    _SETTINGS.cleanup()


@pytest.fixture
def viewer(_shared_viewer, qapp):
    """One hidden viewer serves every test, emptied in between, because making one takes a second."""
    # napari collects garbage for every layer that it removes, which with Torch loaded takes 0.3 s each time.
    gc.freeze()
    yield _shared_viewer
    _shared_viewer.dims.ndisplay = 2
    _shared_viewer.layers.clear()
    _shared_viewer.dims.order = tuple(range(_shared_viewer.dims.ndim))
    qapp.processEvents()
    gc.unfreeze()


@pytest.fixture
def no_garbage_collector():
    """Whatever a reference cycle holds then stays alive, as it may for minutes in a real session."""
    gc.disable()
    yield
    gc.enable()
