import pytest
import tifffile
from command import SCENE


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    tifffile.imwrite("in/a.ome.tif", SCENE, metadata={"PhysicalSizeX": 0.5, "PhysicalSizeY": 2})
    return tmp_path
