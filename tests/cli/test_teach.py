"""What `teach` hands to the training, and how its guide reaches a batch. The training has tests of its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from command import SCENE, analyze

import napari_foj as foj
from napari_foj.cli import main
from napari_foj.guide.weights import loaded, packed
from napari_foj.teaching.learn import Progress

LABELS = np.zeros(SCENE.shape, np.uint8)
LABELS[:24, :24], LABELS[24:, 12:36] = 5, 9


@pytest.fixture
def shown(monkeypatch):
    examples = []

    def learn(given, parameters):
        examples.extend(given)
        yield Progress(replace(parameters, guide=True, taught_guide=packed(loaded(None), 2)), 1, "Taught.", True)

    monkeypatch.setattr("napari_foj.cli.teach.learn", learn)
    return examples


def test_images_are_paired_with_their_labels_and_the_guide_reaches_every_output(shown, capsys):
    tifffile.imwrite("in/a_masks.tif", LABELS)
    assert main(["teach", "in", "--out", "taught.json", "--complete"]) == 0
    (example,) = shown
    np.testing.assert_array_equal(example.stack().read((), slice(None), slice(None))[0], SCENE)
    np.testing.assert_array_equal([example.labels, example.background], [LABELS, LABELS == 0])

    assert analyze("in/a.ome.tif", "--parameters", "taught.json") == 0
    assert pd.read_csv("out/summary.csv")["taught_cells"].tolist() == [2]
    assert foj.load("out/a/result.foj").parameters.taught_guide == packed(loaded(None), 2)
    Path("taught.json").unlink()
    assert main(["analyze", "in/a.ome.tif", "--out", "out", "--resume"]) == 0
    assert "0 done, 1 skipped" in capsys.readouterr().out


def test_nothing_is_learnt_or_replaced_if_labels_are_missing_or_the_file_exists(shown, capsys):
    Path("labels").mkdir()
    assert main(["teach", "in", "--labels", "labels", "--out", "taught.json"]) == 1
    assert "holds 0 labels named a" in capsys.readouterr().err
    Path("taught.json").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        main(["teach", "in", "--out", "taught.json"])
    assert (shown, Path("taught.json").read_text()) == ([], "mine")
