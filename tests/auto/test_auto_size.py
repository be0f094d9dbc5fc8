"""Taught parameters on images of another magnification."""

import json
from dataclasses import replace

import pytest
import tifffile
from mosaics import found_share, noisy, tissue

import napari_foj as foj
from napari_foj import cli
from napari_foj.io.settings import write_parameters

SMALL, LARGE = tissue(0, 128, 16), tissue(1, 256, 64)


@pytest.fixture(scope="module")
def taught():
    with pytest.warns(UserWarning, match="untaught guide finds"):
        return foj.teach(noisy(SMALL.membranes(2), 0.1), SMALL.labels)


def test_sizes_follow_cells_that_are_far_larger_and_r_still_steers(taught):
    image = noisy(LARGE.membranes(8), 0.6)
    result = foj.analyze(image, taught)
    used = result.parameters
    assert used.cell_size == pytest.approx(64, rel=0.25)
    assert used.line_width > 2 * taught.line_width
    assert found_share(result.regions(), LARGE.labels) > 0.85
    assert foj.analyze(image, used).parameters == used
    assert foj.analyze(image, replace(taught, auto_size=False)).parameters == taught
    coarser = foj.analyze(image, replace(taught, patch_size=2 * taught.patch_size)).parameters
    assert coarser.patch_size == pytest.approx(2 * used.patch_size, abs=2)


@pytest.mark.parametrize("image", [tissue(2, 128, 20).membranes(2), 0 * SMALL.labels], ids=["like cells", "no cells"])
def test_sizes_stay(taught, image):
    assert foj.analyze(noisy(image, 0.1), taught).parameters == taught


def test_the_command_follows_the_cells_unless_it_is_given_a_size(taught, tmp_path, capsys):
    tifffile.imwrite(path := tmp_path / "large.tif", image := noisy(LARGE.membranes(8), 0.6))
    write_parameters(taught, settings := tmp_path / "taught.json")
    sizes = []
    for flags in [], ["--patch-size", "13"]:
        out = tmp_path / str(len(flags))
        assert cli.main(["analyze", str(path), "--out", str(out), "--parameters", str(settings), *flags]) == 0
        sizes.append(json.loads(next(out.glob("*/parameters.json")).read_text())["parameters"]["cell_size"])
    assert sizes == [foj.analyze(image, taught).parameters.cell_size, taught.cell_size]
    assert capsys.readouterr().out.count("Its cells are about") == 1
