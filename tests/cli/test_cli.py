import json
import signal
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from command import QUICK, SCENE, analyze, record
from distributed import LocalCluster
from lab_files import write_file_set
from PIL import Image

import napari_foj as foj
from napari_foj.batch import run
from napari_foj.cli import main
from napari_foj.cli.arguments import parse
from napari_foj.io.write import export
from napari_foj.model.vertices import DEFAULT_THRESHOLD


def test_it_writes_an_export_of_what_analyze_gives(folder):
    assert analyze("in") == 0
    expected = foj.analyze(SCENE, foj.Parameters(patch_size=11, quality="draft"))
    assert {file.name for file in (folder / "out/a").iterdir()} == {
        *export.FILES,
        "input.json",
        "result.foj",
        "outlines.jpg",
    } - {"tables.xlsx"}
    np.testing.assert_array_equal(tifffile.imread("out/a/boundaries.ome.tif"), expected.boundaries)
    table = pd.read_csv("out/a/vertices.csv")
    np.testing.assert_allclose(
        table[["y", "x"]], expected.vertices.positions[expected.vertices.scores >= DEFAULT_THRESHOLD] * [2, 0.5]
    )


@pytest.mark.parametrize("form", ["--no-geometry", "--zarr"])
def test_an_export_reproduces_its_settings_and_threshold(form):
    analyze("in", "--threshold", 0.55, form)
    _, settings = parse(["analyze", "in", "--out", "again", "--parameters", "out/a/parameters.json"])
    assert (settings.parameters, settings.threshold) == (foj.Parameters(patch_size=11, quality="draft"), 0.55)


def test_every_parameter_has_a_flag_that_overrides_the_file(folder):
    (folder / "p.json").write_text('{"patch_size": 9,\r\n"wedges": 4}', encoding="utf-16")
    flags = "--patch-size 15 --boundary-weight 1 --color-weight 2 --quality best --stride 3 --no-refine"
    flags += " --structure dark_lines --line-width 2.5 --color-model constant --guide --cell-size 22"
    flags += " --region-detail 0.7 --min-area 30 --objects --planes depth --plane-spacing 2.5 --auto-size"
    _, settings = parse(["analyze", "in", "--out", "out", "--parameters", "p.json", *flags.split()])
    assert settings.parameters == foj.Parameters(
        15, 1, 2, 4, "constant", "best", 3, False, "dark_lines", 2.5, True, 22, 0.7, 30, True, "depth", 2.5
    )
    assert settings.parameters.auto_size
    assert {*settings.flags, "wedges", "channels", "taught_guide"} == {field.name for field in fields(foj.Parameters)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--parameters", "p.json"], "'patchsize'. Did you mean 'patch_size'?"),
        (["--parameters", "absent.json"], "absent.json: No such file"),
        (["--patch-size", "500"], "from 5 to 127"),
        (["--threshold", "30"], "from 0 to 1"),
        (["--zarr", "--labels", "p.json"], "leave out --zarr"),
        (["--resume"], "leave out --patch-size"),
        (["--guide", "--quality", "paper"], "has no guide"),
        (["--pixel-size", "0,5"], "with a decimal point"),
        (["--pixel-size", "2kg"], "no unit for yx"),
        (["--axes", "tzy"], "y and x"),
        (["--crop", "10,10,20,20"], "TOP:BOTTOM,LEFT:RIGHT"),
        (["--mask", "absent.png"], "does not exist"),
    ],
)
def test_a_bad_command_is_refused_before_any_work(folder, capsys, arguments, message):
    (folder / "p.json").write_text('{"patchsize": 9}')
    with pytest.raises(SystemExit, match="2"):
        analyze("in", *arguments)
    assert message in capsys.readouterr().err
    assert not (folder / "out").exists()


def test_a_folder_that_cannot_be_written_is_refused_before_any_work(folder, capsys, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, _: path != folder / "out")  # permissions do not bind an administrator
    assert analyze("in") == 2
    assert "cannot be written to" in capsys.readouterr().err


def test_it_goes_on_past_bad_files_and_lists_them(folder, capsys):
    (folder / "in/0_cut.tif").write_bytes((folder / "in/a.ome.tif").read_bytes()[:500])
    (folder / "in/._a.tif").write_bytes(b"what macOS leaves on a memory stick")
    (folder / "empty").mkdir()
    tifffile.imwrite("in/1_tiny.tif", SCENE[:6])
    assert analyze("absent.png", "empty", "in") == 1
    out, errors = capsys.readouterr()
    assert "1 done, 0 skipped, 4 failed" in out
    for cause in "absent.png: No such file", "empty: The folder holds no", "cut.tif: The file is damaged", "too small":
        assert cause in errors
    assert [path.name for path in (folder / "out").iterdir() if path.is_dir()] == ["a"]
    assert pd.read_csv("out/summary.csv")["status"].tolist() == ["failed"] * 4 + ["complete"]
    assert pd.read_csv("out/summary.csv", dtype=str)["planes"][4] == "1"


def test_finished_files_are_skipped_and_other_results_are_not_replaced_unasked(folder, capsys):
    analyze("in")
    assert analyze("in/*.tif") == 0
    assert "0 done, 1 skipped" in capsys.readouterr().out
    assert analyze("in", "--wedges", 4) == 1
    assert "other settings" in capsys.readouterr().err
    assert record(folder)["parameters"]["wedges"] == 3

    assert analyze("in", "--wedges", 4, "--overwrite") == 0
    assert record(folder)["parameters"]["wedges"] == 4
    tifffile.imwrite("in/a.ome.tif", SCENE[:40])
    assert analyze("in", "--wedges", 4) == 1
    assert "before a change" in capsys.readouterr().err


def test_results_in_the_other_format_are_refused_without_pointing_to_overwrite(capsys):
    analyze("in", "--no-geometry")
    assert analyze("in", "--zarr") == 1
    assert "other format" in capsys.readouterr().err


def test_a_set_of_files_is_not_skipped_once_another_of_them_arrives_or_changes(folder, capsys):
    first, second = write_file_set(folder, [SCENE, SCENE.T])
    second.rename("later")
    assert analyze(first, "--no-geometry") == analyze(first, "--no-geometry") == 0
    (folder / "later").rename(second)
    assert analyze(first, second, "--no-geometry") == 1
    assert analyze(first, second, "--no-geometry", "--overwrite") == analyze(first, second, "--no-geometry") == 0
    assert record(folder, "set_0")["result"]["shape"] == [2, 48, 48]
    second.write_bytes(second.read_bytes() + b"\0")
    assert analyze(first, "--no-geometry") == 1
    assert capsys.readouterr().err.count("before a change") == 2


def test_inputs_with_one_name_keep_their_own_folders_from_run_to_run(folder, capsys):
    Image.fromarray(SCENE[:30]).save("in/a.png")
    Image.fromarray(SCENE[:36]).save("A.png")
    assert analyze("in", "--no-geometry") == analyze("A.png", "--no-geometry") == 0
    heights = {
        json.loads((path / "input.json").read_text())["path"]: len(tifffile.imread(path / "smoothed.ome.tif"))
        for path in (folder / "out").iterdir()
    }
    assert heights == {str(folder / "in/a.ome.tif"): 48, str(folder / "in/a.png"): 30, str(folder / "A.png"): 36}
    assert analyze("A.png", "in/a.png", "in", "--no-geometry") == 0
    assert "0 done, 3 skipped" in capsys.readouterr().out


def test_channels_come_from_the_file_or_else_the_flag(folder, capsys):
    Image.fromarray(np.dstack([SCENE] * 3 + [SCENE * 0 + 255])).save("in/rgba.png")
    tifffile.imwrite("in/pages.tif", np.stack([SCENE] * 2), metadata=None)
    write_file_set(folder / "in", [SCENE, SCENE.T])
    assert analyze("in", "--channel-axis", 0, "--no-geometry") == 0
    found = {name: record(folder, name)["result"] for name in ("a", "rgba", "pages", "set_0")}
    assert {name: (result["shape"], result["channel_axis"]) for name, result in found.items()} == {
        "a": ([48, 48], None),
        "rgba": ([48, 48, 3], 2),
        "pages": ([2, 48, 48], 0),
        "set_0": ([2, 48, 48], 0),
    }
    assert "part of the same image as set_0" in capsys.readouterr().out


def test_auto_chooses_what_no_flag_gives_and_names_the_noise(folder, capsys):
    assert main(["analyze", "in", "--out", "out", "--auto", "--color-weight", "0.77"]) == 0
    chosen, suggested = record(folder)["parameters"], foj.suggest_parameters(SCENE)
    assert (chosen["patch_size"], chosen["boundary_weight"]) == (suggested.patch_size, suggested.boundary_weight)
    assert chosen["color_weight"] == 0.77
    assert "noise at" in capsys.readouterr().out


@pytest.fixture
def ctrl_c():
    """A shell starts background jobs with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_export_leaves_nothing(folder, monkeypatch, stop):
    with monkeypatch.context() as patch:
        patch.setattr(export, "write_csv", lambda *_: signal.raise_signal(stop))
        assert analyze("in") == 130
    assert not list((folder / "out").iterdir())
    assert analyze("in") == 0


@pytest.fixture
def cluster():
    local = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(protocol="tcp://", **local) as cluster:
        yield cluster


def test_a_fault_of_the_cluster_is_listed_as_a_failure(cluster, capsys, monkeypatch):
    def absent(*_):
        raise ModuleNotFoundError("No module named 'torch'")

    monkeypatch.setattr(run, "process", absent)
    assert analyze("in", "--scheduler", cluster.scheduler_address) == 1
    assert "a.ome.tif: The cluster failed (ModuleNotFoundError" in capsys.readouterr().err


@pytest.mark.parametrize("options", [[], ["--zarr"]])
def test_a_scheduler_does_the_work(folder, cluster, options):
    assert analyze("in", "--scheduler", cluster.scheduler_address, *options) == 0
    assert cluster.workers[0].state.executed_count > 0
    assert record(folder)["parameters"]["patch_size"] == 11
    if options:
        [multiscale] = zarr.open_group("out/a/result.zarr", mode="r").attrs["ome"]["multiscales"]
        assert multiscale["datasets"][0]["coordinateTransformations"][0]["scale"] == [2, 0.5]


def test_it_imports_neither_qt_nor_napari_nor_what_only_stores_need():
    code = (
        "import sys; from napari_foj.cli import main; status = main(sys.argv[1:]);"
        "sys.exit(status or sorted({'napari', 'qtpy', 'PyQt6', 'magicgui', 'dask', 'zarr'} & sys.modules.keys()) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code, "analyze", "in", "--out", "out", *QUICK], capture_output=True)
    assert done.returncode == 0, done.stderr
