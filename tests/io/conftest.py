import pytest

from napari_foj.io.read import lazy


@pytest.fixture(params=["at once", "lazily"])
def either_way(request, monkeypatch):
    if request.param == "lazily":
        monkeypatch.setattr(lazy, "_EAGER_BYTES", 0)
