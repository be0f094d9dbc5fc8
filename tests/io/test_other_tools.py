"""What is written for other tools, read by libraries other than those that write it."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from made_results import ideal_result, tee_result
from PIL import Image
from read_roi import read_roi_zip

import napari_foj as foj
from napari_foj.io.write import workbook
from napari_foj.io.write.export import export
from napari_foj.model.source import Source


def test_rois_enclose_the_regions_in_the_pixels_and_planes_of_the_full_image(tmp_path):
    result = tee_result((2,), source=Source(region=((3, 5), (100, 124), (200, 232))))
    export(result, tmp_path)
    rois = read_roi_zip(tmp_path / "RoiSet.zip")
    table = foj.region_table(result)
    assert len(rois) == len(table) == 6
    for row in table.to_dict("records"):
        roi = rois[f"z{row['axis-0'] + 1:.0f}-{row['label']}"]
        outline = shapely.Polygon(zip(roi["x"], roi["y"], strict=True))
        assert (roi["type"], roi["position"]) == ("polygon", row["axis-0"] + 1)
        assert outline.area == pytest.approx(row["area"], rel=1e-4)
        assert outline.centroid.coords[0] == pytest.approx((row["axis-2"] + 0.5, row["axis-1"] + 0.5), abs=1e-3)


def test_the_roi_of_a_region_with_a_hole_has_both_rings(tmp_path):
    labels = np.ones((24, 32), int)
    labels[2:9, 4:12] = 2
    result = tee_result().with_regions(labels)
    export(result, tmp_path)
    outer, inner = sorted(
        map(shapely.Polygon, read_roi_zip(tmp_path / "RoiSet.zip")["1"]["paths"]), key=lambda ring: -ring.area
    )
    assert foj.region_table(result)["area"].tolist() == pytest.approx([outer.area - inner.area, inner.area], rel=1e-4)


def test_tracks_follow_the_rules_of_the_cell_tracking_challenge(tmp_path):
    """The middle one of nine squares divides in frame 3, and a corner is absent from frame 1."""
    labels = np.tile(np.kron(np.arange(1, 10, dtype=np.int32).reshape(3, 3), np.ones((16, 16), np.int32)), (6, 1, 1))
    labels[3:, 16:32, 16:24], labels[3:, 16:32, 24:32], labels[1, :16, :16] = 70_000, 11, 0
    result = ideal_result(labels % 7, np.ones(labels.shape), parameters=foj.Parameters(planes="time"), labels=labels)
    export(result, tmp_path)
    export(result, tmp_path, overwrite=True)
    tracks = {track: rest for track, *rest in np.loadtxt(tmp_path / "tracks_ctc/res_track.txt", int).tolist()}
    masks = np.array([Image.open(tmp_path / f"tracks_ctc/mask{frame:03}.tif") for frame in range(6)])
    assert masks.dtype == np.uint16
    for frame, mask in enumerate(masks):
        assert set(mask[mask > 0]) == {track for track, (first, last, _) in tracks.items() if first <= frame <= last}
        assert (
            len({*zip(mask.flat, labels[frame].flat, strict=True)})
            == len(np.unique(mask))
            == len(np.unique(labels[frame]))
        )
    assert tracks[masks[3, 20, 20]] == tracks[masks[3, 20, 28]] == [3, 5, masks[2, 20, 20]]
    assert tracks[masks[2, 4, 4]] == [2, 5, masks[0, 4, 4]]


def test_the_workbook_has_the_tables_of_the_export(tmp_path):
    export(tee_result(source=Source(name="tee")), tmp_path)
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None)
    assert list(sheets) == ["summary", "regions", "edges", "vertices"]
    for name, sheet in sheets.items():
        pd.testing.assert_frame_equal(sheet, pd.read_csv(tmp_path / f"{name}.csv"), check_dtype=False)


def test_text_stays_text_and_a_long_table_goes_on_in_another_sheet(tmp_path, monkeypatch):
    texts = ["=1+1", "007", "SEPT2", "1,5 µm é", "<r><t>b</t></r>", "https://a.example", "{=A1}"]
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 4)
    workbook.write_workbook({"a": pd.DataFrame({"=b": texts})}, tmp_path / "a.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx") for (cell,) in sheet]
    assert [cell.value for cell in cells] == ["=b", *texts[:4], "=b", *texts[4:]]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
