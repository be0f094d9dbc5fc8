"""What the first release wrote, of a T between the greys 50, 150 and 250. Never rewrite these files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from made_results import tee_result

import napari_foj as foj
from napari_foj.io.settings import read_parameter_file
from napari_foj.io.write.export import export
from napari_foj.plugin.files.store import read_store

PARAMETERS = foj.Parameters(patch_size=11, boundary_weight=0.25, quality="draft")
ROWS, COLUMNS = np.indices((24, 32))
IMAGE = np.where(ROWS < 12, 50, np.where(COLUMNS < 16, 150, 250)).astype(np.uint8)


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("version1_store.zip"), tmp_path / "tee.zarr")
    return tmp_path / "tee.zarr"


def test_its_parameters_are_read_and_ask_for_nothing_new():
    settings = read_parameter_file(Path(__file__).with_name("version1_parameters.json"))
    assert (settings.parameters, settings.threshold) == (PARAMETERS, 0.4)


def test_its_store_opens_whole(store):
    (smoothed, shown, _), (boundaries, _, _), (positions, points, _) = read_store(store)
    np.testing.assert_allclose(np.asarray(smoothed)[[4, 20, 20], [16, 6, 26]], [50, 150, 250], atol=2)
    assert np.asarray(boundaries)[:, 6].argmax() in (11, 12)
    np.testing.assert_allclose(positions, [[11.548, 15.088]], atol=1e-3)
    assert (points["features"]["kind"].tolist(), tuple(shown["scale"])) == (["T"], (0.5, 0.5))


def test_its_store_is_not_replaced_unasked(store):
    before = (store / "smoothed/0/c/0/0").read_bytes()
    with pytest.raises(ValueError, match="overwrite=True"):
        foj.analyze_to_zarr(IMAGE, store, foj.Parameters(), scale=0.5, units="µm")
    assert (store / "smoothed/0/c/0/0").read_bytes() == before


def test_its_columns_still_lead_the_table_of_edges(tmp_path):
    export(tee_result(), tmp_path)
    ends = [f"{end}_{name}" for end in ("start", "end") for name in ("axis-0", "axis-1", "y", "x")]
    released = ["id", "start", "end", "left", "right", "length", "length_pixels", "contrast", *ends]
    assert (tmp_path / "edges.csv").read_text().startswith(",".join(released))
