"""What Auto, the parameter file and the image's own axes each decide."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from command import SCENE, analyze, record
from lab_files import tissue

from napari_foj import Parameters
from napari_foj.auto.candidates import Candidate
from napari_foj.batch.choosing import choose_parameters
from napari_foj.cli.arguments import parse
from napari_foj.io.settings import write_parameters
from napari_foj.jobs.stack import Stack
from napari_foj.model.source import Source

VOLUME = Source(scale=(1.5, 500, 500), units=("µm", "nm", "nm"), axis_labels=("z", "y", "x"))


def chosen(flags, image=SCENE, source=None):
    _, settings = parse(["analyze", "in", "--out", "out", *flags.split()])
    parameters, notes = choose_parameters(Stack(image), source or Source(), settings)
    return parameters, " ".join(notes)


def test_auto_finds_the_cells_says_what_it_saw_and_can_be_repeated_from_its_export(folder, capsys):
    image, count = tissue()
    np.save("cells.npy", image)
    assert analyze("cells.npy", "--auto") == 0
    seen = re.search(r"bright walls, cells about (\d+) px across", capsys.readouterr().out)
    assert int(seen[1]) == pytest.approx(24, rel=0.25)
    assert record(folder, "cells")["result"]["guided"]
    assert pd.read_csv("out/summary.csv")["count"].tolist() == [count]
    assert analyze("cells.npy", "--parameters", "out/cells/parameters.json", "--out", "again") == 0
    assert (folder / "again/cells/regions.csv").read_text() == (folder / "out/cells/regions.csv").read_text()


@pytest.fixture
def nuclei(monkeypatch):
    found = Candidate("edges", 1, 20, 3, "objects", 1, 0)
    monkeypatch.setattr("napari_foj.auto.choose._recognise", lambda *_: (found, ()))


@pytest.mark.parametrize("how", ["--no-guide --cell-size 45 --planes apart", "--parameters bare"])
def test_the_guide_the_cell_size_and_the_planes_that_were_asked_for_win_over_auto(folder, nuclei, how):
    (folder / "bare").write_text(json.dumps({"guide": False, "cell_size": 45, "planes": "apart"}))
    parameters, notes = chosen(f"--auto {how}", np.stack([SCENE] * 2), VOLUME)
    assert (parameters.guide, parameters.cell_size, parameters.planes) == (False, 45, "apart")
    assert "kept guide=False, cell_size=45, planes=apart" in notes


def test_an_exports_defaults_are_no_choice(nuclei):
    write_parameters(Parameters(), "export")
    parameters, _ = chosen("--auto --parameters export", np.stack([SCENE] * 2), VOLUME)
    assert (parameters.guide, parameters.cell_size, parameters.planes) == (True, 20, "depth")


def test_auto_takes_nuclei_for_separate_objects_unless_told_otherwise(nuclei):
    parameters, notes = chosen("--auto")
    assert parameters.objects
    assert "objects=True" in notes
    assert not chosen("--auto --no-objects")[0].objects


@pytest.mark.parametrize(
    ("flag", "need"),
    [
        ("--line-width 2", "--structure dark_lines"),
        ("--cell-size 20", "--guide"),
        ("--plane-spacing 2", "--planes depth"),
    ],
)
def test_a_flag_that_has_no_effect_is_named(flag, need):
    assert f"{flag.split()[0]} is not used without {need.split()[0]}" in chosen(flag)[1]
    assert "not used" not in chosen(f"{flag} {need}")[1]


@pytest.mark.parametrize("how", ["--structure dark_lines --line-width 5", "--parameters bare", "--parameters export"])
def test_a_kind_of_line_and_a_width_win_over_auto(folder, how):
    (folder / "bare").write_text(json.dumps({"structure": "dark_lines", "line_width": 5, "patch_size": 47}))
    write_parameters(Parameters(structure="dark_lines", line_width=5, patch_size=47), "export")
    parameters, _ = chosen(f"--auto {how}")
    assert (parameters.structure, parameters.line_width) == ("dark_lines", 5)
    assert parameters.patch_size < 47


@pytest.mark.parametrize(
    ("flags", "source", "planes", "spacing", "note"),
    [
        ("--auto", VOLUME, "depth", 3, "3 planes along z are linked as the sections"),
        ("--auto", Source(axis_labels=("t", "y", "x")), "time", 1, "frames of a movie"),
        ("--auto", Source(), "apart", 1, ""),
        ("--auto --planes apart", VOLUME, "apart", 1, ""),
        ("", VOLUME, "apart", 1, "--planes depth links them"),
        ("--planes depth --parameters export", VOLUME, "depth", 3, ""),
        ("--planes depth --plane-spacing 2", VOLUME, "depth", 2, "lie 3 pixels apart, but plane_spacing is 2"),
        ("--planes depth", Source(), "depth", 1, "taken for cubes"),
    ],
)
def test_planes_and_their_spacing_come_from_the_image(flags, source, planes, spacing, note):
    write_parameters(Parameters(), "export")
    parameters, notes = chosen(flags, np.stack([SCENE[:24, :24]] * 3), source)
    assert (parameters.planes, parameters.plane_spacing) == (planes, spacing)
    assert note in notes


def test_with_time_and_depth_the_longer_is_linked_and_named():
    parameters, notes = chosen("--auto", np.tile(SCENE[:24, :24], (2, 3, 1, 1)), Source(axis_labels=tuple("ztyx")))
    assert parameters.planes == "time"
    assert "3 planes along t" in notes
