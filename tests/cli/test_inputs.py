"""Which files and pixels are analysed, and with which axes and pixel size."""

import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from command import SCENE, analyze, record
from instrument_files import write_fei
from PIL import Image

import napari_foj as foj

PLAIN = foj.Parameters(patch_size=11, quality="draft")


def smoothed(name="a"):
    return tifffile.imread(f"out/{name}/smoothed.ome.tif")


def test_no_file_of_a_folder_is_passed_over_in_silence(folder, capsys):
    Image.fromarray(SCENE).save("in/b.bmp")
    np.save("in/c.npy", SCENE)
    (folder / "in/d.xyz").write_bytes(bytes(range(256)))
    (folder / "in/notes.txt").write_text("37 °C", "utf-16")
    (folder / "in/more").mkdir()
    assert analyze("in", "--no-geometry") == 1
    out, errors = capsys.readouterr()
    assert "3 done, 1 skipped, 1 failed" in out
    assert "notes.txt: text, not an image" in out
    assert "d.xyz: It is none of the formats" in errors
    np.testing.assert_array_equal(smoothed("b"), smoothed("a"))
    np.testing.assert_array_equal(smoothed("c"), smoothed("a"))


@pytest.mark.filterwarnings("ignore:.*stored as RGB")
def test_four_channels_of_fluorescence_are_all_analysed():
    image = np.stack([SCENE, SCENE.T, SCENE[::-1], SCENE * 0]).astype(np.uint16)
    image[3, :12, :12] = np.random.default_rng(1).poisson(30, (12, 12))
    tifffile.imwrite("four.tif", image, photometric="rgb", planarconfig="separate", extrasamples=["unassalpha"])
    assert analyze("four.tif", "--no-geometry") == 0
    assert smoothed("four").shape == image.shape
    assert np.isfinite(smoothed("four")).all()


def test_the_data_bar_is_left_out(folder, capsys):
    lettering = np.random.default_rng(0).choice(np.array([0, 255], np.uint8), (12, 48))
    write_fei(folder / "sem.tif", np.vstack([SCENE, lettering]), rows=48, metres=2e-9)
    assert analyze("sem.tif", "in", "--no-geometry") == 0
    assert "the last 12 rows, is left out" in capsys.readouterr().out
    np.testing.assert_array_equal(smoothed("sem"), smoothed("a"))
    table = pd.read_csv("out/sem/vertices.csv")
    np.testing.assert_allclose(table["y"], table["axis-0"] * 0.002)


def test_a_crop_and_a_mask_are_those_of_python_and_keep_the_coordinates_of_the_whole_image():
    mask = np.ones(SCENE.shape, bool)
    mask[36:, 38:] = False
    Image.fromarray(np.dstack([~mask * np.uint8(255)] * 3)).save("drawn.png")
    assert analyze("in", "--crop", "8:,4:-2", "--mask", "drawn.png", "--invert-mask", "--threshold", 0) == 0
    expected = foj.analyze(SCENE[8:, 4:-2], PLAIN, mask=mask[8:, 4:-2])
    np.testing.assert_array_equal(smoothed(), expected.smoothed)
    table = pd.read_csv("out/a/vertices.csv")
    assert len(table) > 0
    np.testing.assert_allclose(table[["y", "x"]], np.add(expected.vertices.positions, [8, 4]) * [2, 0.5], rtol=1e-6)


def test_a_cropped_store_lies_where_the_crop_does():
    assert analyze("in", "--crop", "8:,4:", "--zarr") == 0
    [multiscale] = zarr.open_group("out/a/result.zarr", mode="r").attrs["ome"]["multiscales"]
    assert multiscale["datasets"][0]["coordinateTransformations"][1]["translation"] == [16, 2]


def test_each_image_has_its_own_mask_from_a_folder_and_a_changed_mask_is_noticed(folder, capsys):
    (folder / "masks").mkdir()
    np.save("in/b.npy", SCENE)
    np.save("in/c.npy", SCENE)
    Image.fromarray(SCENE >= 0).save("masks/a.png")
    np.save("masks/b.npy", np.ones((5, 5)))
    assert analyze("in", "--mask", "masks", "--no-geometry") == 1
    errors = capsys.readouterr().err
    assert "is 5 × 5 pixels, and the image 48 × 48" in errors
    assert "holds 0 masks named c" in errors
    Image.fromarray(SCENE > 50).save("masks/a.png")
    assert analyze("in/a.ome.tif", "--mask", "masks", "--no-geometry") == 1
    assert "other settings" in capsys.readouterr().err


def test_a_shape_without_axes_is_explained_and_axes_can_be_given(folder, capsys):
    tifffile.imwrite("one.tif", SCENE[..., None])
    tifffile.imwrite("cube.tif", np.dstack([SCENE[:12, :14]] * 11), photometric="minisblack")
    assert analyze("one.tif", "cube.tif", "--no-geometry") == 0
    assert "is taken for 12 plane(s) of 14 × 11 pixels" in capsys.readouterr().out
    np.testing.assert_array_equal(smoothed("one").squeeze(), foj.analyze(SCENE, PLAIN).smoothed)
    for axes, shape, channel_axis in ("yxc", [12, 14, 11], 2), ("yxt", [11, 12, 14], None):
        assert analyze("cube.tif", "--axes", axes, "--no-geometry", "--overwrite") == 0
        result = record(folder, "cube")["result"]
        assert (result["shape"], result["channel_axis"]) == (shape, channel_axis)


def test_planes_name_the_one_axis_that_the_file_does_not(folder):
    np.save("b.npy", np.stack([SCENE[:16, :16]] * 3))
    assert analyze("b.npy", "--planes", "depth", "--pixel-size", "0.25um,z=2um", "--no-geometry") == 0
    found = record(folder, "b")
    assert (found["source"]["scale"], found["parameters"]["plane_spacing"]) == ([2, 0.25, 0.25], 8)


def test_a_pixel_size_is_for_files_without_one_unless_it_overrides(folder, capsys):
    np.save("in/b.npy", SCENE)
    assert analyze("in", "--pixel-size", "30nm", "--no-geometry") == 0
    assert "own pixel size, y=2µm,x=0.5µm, holds" in capsys.readouterr().out
    assert [record(folder, name)["source"]["scale"] for name in "ab"] == [[2, 0.5], [30, 30]]
    assert analyze("in/a.ome.tif", "--pixel-size", "30nm", "--no-geometry", "--override", "--overwrite") == 0
    assert record(folder)["source"]["units"] == ["nm", "nm"]


@pytest.mark.parametrize("form", ["--no-geometry", "--zarr"])
def test_what_the_analysis_leaves_out_is_printed(capsys, form):
    np.save("padded.npy", np.pad(SCENE.astype(np.uint16) + 100, 16))
    assert analyze("padded.npy", form) == 0
    assert "Left out" in capsys.readouterr().out


def test_a_torch_that_cannot_load_gets_a_remedy(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert analyze("in") == 2
    assert "PyTorch could not be loaded. " in capsys.readouterr().err
