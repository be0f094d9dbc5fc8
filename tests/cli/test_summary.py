"""The table over all inputs, and folders that version 0.1 wrote."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from command import SCENE, analyze

import napari_foj as foj


def test_it_has_a_row_for_each_input_in_order_whether_done_now_or_before(capsys):
    np.save("=b.npy", SCENE[:24])
    assert analyze("in", "--pixel-size", "1mm") == analyze("=b.npy", "in", "--pixel-size", "1mm") == 0
    assert "1 done, 1 skipped" in capsys.readouterr().out
    table = pd.read_csv("out/summary.csv")
    assert table["image"].tolist() == ["'=b", "a"]
    results = [foj.analyze(image, foj.Parameters(patch_size=11, quality="draft")) for image in (SCENE[:24], SCENE)]
    expected = pd.concat([foj.summary(result) for result in results])
    assert table["count"].tolist() == expected["count"].tolist()
    assert table["density"].tolist() == pytest.approx(expected["density"].tolist(), rel=1e-4)
    assert table["field_area"].tolist() == [24 * 48, 48 * 48]
    assert table["grain_number_planimetric"][0] < 0
    own = pd.read_csv("out/a/summary.csv")
    pd.testing.assert_series_equal(table.iloc[1][own.columns], own.iloc[0], check_names=False)


def test_it_says_what_was_guessed_about_a_file_after_the_figures_of_planes_and_volumes():
    np.save("stack.npy", np.stack([SCENE[:24, :24]] * 2))
    assert analyze("in", "stack.npy", "--planes", "depth") == 0
    table = pd.read_csv("out/summary.csv")
    assert {"mean_area", "mean_volume"} < set(table)
    assert "voxels are taken for cubes" in table.iloc[1, -1]


def test_another_table_of_that_name_is_not_replaced_unasked(folder, capsys):
    (folder / "out").mkdir()
    (folder / "out/summary.csv").write_text("sample,dose\n")
    assert analyze("in") == 2
    assert "no summary of this command's" in capsys.readouterr().err
    assert (folder / "out/summary.csv").read_text() == "sample,dose\n"


def test_a_summary_that_is_open_elsewhere_fails_the_command_and_costs_no_work(capsys, monkeypatch):
    def replace(source, target, move=os.replace):
        if os.fspath(target).endswith(os.path.join("out", "summary.csv")):
            raise PermissionError(13, "Access is denied")
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr("os.replace", replace)
        patch.setattr("napari_foj.io.atomic._WAITS", ())
        assert analyze("in") == 1
    assert "summary.csv is open in another program" in capsys.readouterr().err
    assert analyze("in") == 0
    assert "0 done, 1 skipped" in capsys.readouterr().out
    assert len(pd.read_csv("out/summary.csv")) == 1


@pytest.mark.parametrize("auto", [[], ["--auto"]])
def test_a_folder_of_the_first_release_is_done_until_it_is_overwritten(folder, capsys, auto):
    image, old = folder / "in/a.ome.tif", folder / "out/a"
    parameters = {"patch_size": 11, "boundary_weight": 0.02, "color_weight": 0.1, "wedges": 3}
    parameters |= {"color_model": "constant", "quality": "draft", "stride": None, "refine": True}
    parameters |= {"structure": "edges", "line_width": 3.0}
    settings = {"parameters": parameters, "auto": bool(auto), "channel_axis": None, "series": None, "threshold": 0.35}
    settings |= {"geometry": True, "zarr": False} | ({"fixed": ["patch_size", "quality"]} if auto else {})
    fingerprint = [image.stat().st_size, image.stat().st_mtime_ns]
    old.mkdir(parents=True)
    receipt = {"path": str(image), "set": [], "fingerprint": fingerprint, "settings": settings}
    (old / "input.json").write_text(json.dumps(receipt))
    (old / "parameters.json").write_text(json.dumps({"parameters": parameters, "result": {"vertex_threshold": 0.35}}))
    for name in "boundaries.ome.tif", "smoothed.ome.tif", "vertices.csv":
        (old / name).write_text("old")

    assert analyze("in", *auto) == analyze("in", *auto, "--parameters", old / "parameters.json") == 0
    assert capsys.readouterr().out.count("0 done, 1 skipped") == 2
    assert (old / "vertices.csv").read_text() == "old"
    assert "--overwrite redoes it" in pd.read_csv("out/summary.csv")["notes"][0]
    assert analyze("in", *auto, "--overwrite") == 0
    assert pd.read_csv("out/summary.csv")["status"].tolist() == ["complete"]
