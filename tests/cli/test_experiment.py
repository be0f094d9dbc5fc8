"""Subfolders, series, the pooled files, and going on in one output folder."""

import json
import shutil
import threading
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
from command import SCENE, analyze, record
from lab_files import tissue

import napari_foj as foj
from napari_foj.batch.field_folder import save_corrections
from napari_foj.batch.options import Options
from napari_foj.batch.pooling import pool
from napari_foj.batch.run import Batch
from napari_foj.cli import main
from napari_foj.editing.edits import remove_wall
from napari_foj.walls.corrections import with_region_columns

SMALL = SCENE[12:36, 12:]
QUICK = Options(foj.Parameters(patch_size=11, quality="draft"))


def table(name="summary", **options):
    return pd.read_csv(f"out/{name}.csv", **options)


def write_fields(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(name, SMALL)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_subfolders_and_series_reach_one_table_a_workbook_and_a_report(capsys):
    odd = "=é&amp;<i onclick=x>"
    write_fields("lab/control/007.tif", f"lab/{odd}/007.tif")
    with tifffile.TiffWriter("lab/control/plate.ome.tif") as file:
        for name, image in ("A1", SCENE), ("A2", SMALL):
            file.write(image, metadata={"axes": "YX", "Name": name})
    Path("lab/control/cut.tif").write_bytes(b"II*\0")
    assert analyze("lab") == 1
    summary = table(dtype={"image": str}).astype(object).fillna("")
    assert summary[["subfolder", "image", "series", "series_name"]].values.tolist() == [
        [f"'{odd}", "007", 0, ""],
        ["control", "007", 0, ""],
        ["control", "cut.tif", 0, ""],
        ["control", "plate", 0, "A1"],
        ["control", "plate", 1, "A2"],
    ]
    regions = table("regions")
    for row in summary[summary["status"] == "complete"].itertuples():
        own, pooled = table(row.folder.lstrip("'") + "/regions"), regions[regions["folder"] == row.folder]
        assert pooled["area"].tolist() == own["area"].tolist()
        assert (len(pooled), set(pooled["series"])) == (row.count, {row.series})
    figures = table("pooled").set_index(["subfolder", "measure"])
    assert figures.loc[("control", "count"), "mean"] == pytest.approx(table()["count"][1:].mean())

    book = openpyxl.load_workbook("out/tables.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["regions"][2][0:4:3]] == [("007", "s"), (odd, "s")]
    assert book["regions"].max_row == len(regions) + 1

    page = Page("out/report.html")
    assert f"{odd}/007.tif" in page.text
    assert "cut.tif is in no pooled figure" in page.text
    assert not {"i", "script", "link"} & {tag for tag, _ in page.tags}
    assert [attributes["src"][:10] for _, attributes in page.tags if "src" in attributes] == ["data:image"] * 4

    assert analyze("lab/control/plate.ome.tif", "--series", 1) == 0
    assert "0 done, 1 skipped" in capsys.readouterr().out
    pd.testing.assert_frame_equal(table(dtype={"image": str}).astype(object).fillna(""), summary)


def test_later_runs_add_to_the_tables_and_keep_what_the_user_added(folder):
    write_fields("lab/control/a.tif", "lab/treated/a.tif", "lab/treated/b.tif")
    analyze("lab/control")
    table().assign(mouse="007", dose=0.5).to_csv("out/summary.csv", sep=";", index=False, encoding="cp1252")
    table("regions").assign(fate=lambda rows: "é" + rows["label"].astype(str)).to_csv("out/regions.csv", index=False)
    Path("out/report.html").write_text("my own")
    assert analyze("lab/treated/a.tif") == analyze("lab") == 0
    summary = table(dtype=str).fillna("")
    assert summary[["subfolder", "mouse", "dose"]].values.tolist() == [
        ["control", "007", "0.5"],
        *[["treated", "", ""]] * 2,
    ]
    noted = table("regions").dropna(subset="fate")
    assert noted["fate"].tolist() == [f"é{label}" for label in table("a/regions")["label"]]
    assert Path("out/report (edited).html").read_text() == "my own"
    assert len(list(Path("out").glob("*edited*"))) == 3

    shutil.copytree("out/a", "out/a copy")
    Path("lab").rename("moved")
    assert analyze("moved") == 0
    assert table()["file"].str.startswith(str(folder / "moved")).tolist() == [True] * 3


def test_a_damaged_folder_is_redone_unless_the_user_changed_it(capsys):
    analyze("in")
    Path("out/a/smoothed.ome.tif").unlink()
    assert analyze("in") == 0
    Path("out/a/smoothed.ome.tif").unlink()
    table("a/regions").assign(mine=1).to_csv("out/a/regions.csv", index=False)
    assert analyze("in") == 1
    assert "could erase your changes" in capsys.readouterr().err
    assert "mine" in table("a/regions")


def test_corrections_reach_the_pooled_tables_and_outlast_another_run(folder):
    analyze("in")
    found, field = table()["count"][0], folder / "out/a"
    Path("out/a/edges.csv").write_text("mine")
    result = foj.load(field / "result.foj")
    (copy,) = save_corrections(remove_wall(result.with_regions(result.regions()), 0), field)
    pool(folder / "out")
    assert (table()["count"][0], len(table("regions")), copy.read_text()) == (found - 1, found - 1, "mine")
    noted = with_region_columns(
        foj.load(field / "result.foj"), pd.DataFrame({"well": "007"}, table("regions")["label"])
    )
    foj.save(noted, field / "result.foj", overwrite=True)
    assert analyze("in") == 0
    assert table()[["count", "edited"]].values.tolist() == [[found - 1, True]]
    assert set(table("regions", dtype=str)["well"]) == {"007"}
    assert analyze("in", "--min-area", 5, "--overwrite") == 0
    assert (table()["count"][0], foj.summary(foj.load(field / "result (edited).foj"))["count"][0]) == (found, found - 1)


def test_a_stopped_batch_is_resumed_by_the_command_on_several_cores(folder, monkeypatch, capsys):
    write_fields("in/b.tif", "in/c.tif")
    stop = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr("torch.get_num_threads", lambda: 1)
        batch = Batch([folder / "in"], folder / "out", QUICK, stop)
        outcomes = list(batch.run(lambda done: done > 0.34 and stop.set()))
    assert [outcome.state for outcome in outcomes] == ["done"]
    assert [path.name for path in (folder / "out").iterdir()] == ["a"]
    monkeypatch.setattr("torch.get_num_threads", lambda: 2)
    assert main(["analyze", "in", "--out", "out", "--resume"]) == 0
    assert "2 done, 1 skipped" in capsys.readouterr().out
    expected = foj.analyze(SMALL, QUICK.parameters).smoothed
    for name in "bc":
        np.testing.assert_array_equal(tifffile.imread(f"out/{name}/smoothed.ome.tif"), expected)


def test_results_inside_the_inputs_are_not_taken_for_images(capsys):
    analyze("in", "--out", "in/first")
    assert analyze("in") == 0
    assert table()["image"].tolist() == ["a"]


def test_files_without_a_pixel_size_take_that_of_the_exported_parameters(folder, capsys):
    write_fields("plain/b.tif")
    analyze("plain", "--pixel-size", "0.8mm", "--out", "tuned")
    assert analyze("plain", "in", "--parameters", "tuned/b/parameters.json") == 0
    assert [record(folder, name)["source"]["scale"] for name in "ab"] == [[2, 0.5], [0.8, 0.8]]
    assert table()["grain_number_planimetric"][0] == pd.read_csv("tuned/summary.csv")["grain_number_planimetric"][0]
    assert "that the parameters are from" in table()["notes"][0]


@pytest.mark.parametrize(
    ("metadata", "flags", "step"),
    [
        ({"axes": "ZYX"}, "--planes depth --plane-spacing 4", (2, "µm")),
        ({"axes": "ZYX"}, "--planes depth --pixel-size z=3um", (3, "µm")),
        ({"axes": "ZYX", "spacing": 9}, "--planes depth --plane-spacing 1", (0.5, "µm")),
        ({"axes": "ZYX", "spacing": 9}, "--planes depth --parameters typed.json", (3, "µm")),
        ({"axes": "ZYX", "spacing": 9}, "--planes time --pixel-size t=30s", (30, "s")),
        ({"axes": "ZYX", "finterval": 7}, "--planes time", (7, "s")),
        ({"axes": "TYX", "spacing": 9}, "--planes depth", (9, "µm")),
    ],
)
def test_a_step_reaches_the_tables_whatever_the_file_calls_its_axis(folder, metadata, flags, step):
    Path("typed.json").write_text(json.dumps({"plane_spacing": 6}))
    stack = np.stack([SCENE[14:34, 14:34]] * 2)
    tifffile.imwrite("b.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata | {"unit": "um"})
    assert analyze("b.tif", *flags.split(), "--no-geometry", "--threshold", 0) == 0
    vertices, axis = table("b/vertices"), "t" if "time" in flags else "z"
    assert (vertices[axis].max(), vertices[f"{axis}_unit"][0]) == (step[0], step[1].replace("µ", "u"))


def test_channels_are_outlined_by_name_or_number(folder, capsys):
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("b.ome.tif", np.stack([SMALL, SMALL[::-1]]), metadata=metadata)
    assert analyze("b.ome.tif", "--channels", "RFP") == 1
    assert "0 (DAPI), 1 (GFP)" in capsys.readouterr().err
    for name in "gfp", "1":
        shutil.rmtree("out")
        assert analyze("b.ome.tif", "--channels", name, "--no-geometry") == 0
        assert record(folder, "b")["parameters"]["channels"] == [1]


def test_labels_from_another_program_are_measured_in_place_of_finding_regions(capsys):
    labels = np.kron([[3, 9], [20, 7]], np.ones((24, 24))).astype(np.uint16)
    labels[24], labels[:, 24] = 0, 0
    tifffile.imwrite("in/a_cp_masks.tif", labels[:40])
    assert analyze("in", "--labels", "in") == 1
    assert "have shape (40, 48), and the image (48, 48)" in capsys.readouterr().err
    tifffile.imwrite("in/a_cp_masks.tif", labels)
    assert analyze("in", "--labels", "in", "--crop", "4:,:") == 0
    assert table("regions")["label"].tolist() == [3, 7, 9, 20]
    assert table("regions")["area"].sum() == pytest.approx(44 * 48)


def test_the_regions_of_a_store_are_pooled(folder):
    image, count = tissue(side=72)
    np.save("cells.npy", image)
    assert analyze("cells.npy", "--zarr", "--guide", "--structure", "bright_lines", "--cell-size", 24) == 0
    stored = pd.read_csv("out/cells/result.zarr/tables/regions.csv")
    assert table()["count"].tolist() == [count] == [len(stored)]
    assert table("regions")["area"].tolist() == stored["area"].tolist()
