"""Teaching, on a specimen whose true walls the untaught guide cannot know."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
import torch
from mosaics import found_share, noisy, tissue

import napari_foj as foj
from napari_foj.model.taught_guide import TaughtGuide
from napari_foj.teaching import learn
from napari_foj.teaching.examples import Example, windows_of


def specimen(seed):
    """Cells with dark walls, under a net of brighter lines that are no walls."""
    cells = tissue(seed, 128, 24)
    return noisy(
        2 * tissue(seed + 10, 128, 20).membranes(2) - cells.membranes(4) + cells.membranes(1.5), 0.05
    ), cells.labels


def central(labels, count):
    distances = np.hypot(*(np.indices(labels.shape) - np.array(labels.shape)[:, None, None] / 2))
    nearest = np.argsort(np.bincount(labels.ravel(), distances.ravel())[1:] / np.bincount(labels.ravel())[1:]) + 1
    return labels * np.isin(labels, nearest[:count])


def shorten(monkeypatch, steps):
    for name, value in {"_STEPS": steps, "_TRIAL_STEPS": steps // 2, "_SHOWN_EVERY": steps // 2}.items():
        monkeypatch.setattr(learn, name, value)


def test_fifteen_cells_teach_it_another_image(monkeypatch):
    shorten(monkeypatch, 100)
    (image, labels), (other, truth) = specimen(0), specimen(1)
    taught = foj.teach(image, central(labels, 15))
    assert taught.taught_guide.cells == 15
    before, after = (foj.analyze(other, each).regions() for each in (foj.suggest_parameters(other), taught))
    assert found_share(before, truth) < 0.3
    assert found_share(after, truth) > 0.7
    assert foj.Parameters(**asdict(taught)) == pickle.loads(pickle.dumps(taught)) == taught
    assert foj.analyze(other, replace(taught, patch_size=3 * taught.patch_size)).regions().max() < 0.9 * after.max()


def test_the_same_examples_give_the_same_guide_on_any_number_of_threads(monkeypatch):
    shorten(monkeypatch, 4)
    image, labels = specimen(0)
    monkeypatch.setattr(learn, "_SHOWN_EVERY", 1)
    before, guides = torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            state = torch.get_rng_state()
            guides.append(next(learn.learn([Example(image, central(labels, 8))])).parameters.taught_guide)
            assert torch.equal(state, torch.get_rng_state())
    finally:
        torch.set_num_threads(before)
    assert guides[0] == guides[1] is not None


def test_a_guide_that_already_finds_the_examples_stays():
    cells = tissue(0, 96, 24)
    with pytest.warns(UserWarning, match=r"untaught guide finds (\d) of \1 "):
        parameters = foj.teach(noisy(cells.membranes(), 0.1), central(cells.labels, 8))
    assert (parameters.taught_guide, parameters.guide, parameters.structure) == (None, True, "bright_lines")


def test_examples_that_the_image_does_not_show_leave_the_guide_untaught(monkeypatch):
    shorten(monkeypatch, 8)
    with pytest.warns(UserWarning, match="contradict.*add more"):
        parameters = foj.teach(noisy(np.zeros((96, 96)), 1), central(tissue(0, 96, 20).labels, 10))
    assert parameters.taught_guide is None


def test_the_frame_of_a_corrected_view_is_no_wall():
    cells = tissue(0, 128, 20)
    view = np.zeros((128, 128), bool)
    view[20:100, 30:110] = True
    for labels, is_framed in (cells.labels * view, True), (central(cells.labels, 12), False):
        example = Example(cells.membranes(), labels)
        (window,) = windows_of(example, example.stack(), lambda: None)
        assert window.cut[1:-1, 1:-1].sum() == is_framed * (4 * 80 - 4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"labels": np.zeros((64, 64), int)}, "0 whole cells, too few"),
        ({"labels": np.zeros((64, 60), int)}, "shape"),
        ({"background": np.ones((64, 60))}, "shape of background"),
        ({"background": np.ones((64, 64))}, "both as a cell and as background"),
    ],
)
def test_bad_examples_are_refused_with_a_remedy(change, words):
    cells = tissue(0, 64, 16)
    with pytest.raises(ValueError, match=words):
        foj.teach(cells.membranes(), **{"labels": cells.labels} | change)


def test_a_damaged_guide_is_never_replaced_by_the_one_that_ships():
    record = TaughtGuide(b"\0" * 64, 5).to_record()
    with pytest.raises(ValueError, match="taught guide is damaged"):
        foj.analyze(np.eye(32), foj.Parameters(guide=True, taught_guide=record))
    with pytest.raises(ValueError, match="checksum"):
        foj.Parameters(taught_guide=record | {"weights": "AAAA"})
    with pytest.raises(ValueError, match="weights are missing"):
        foj.Parameters(taught_guide={"cells": 5})
