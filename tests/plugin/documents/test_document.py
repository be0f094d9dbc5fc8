"""A document and its history, with no viewer."""

from dataclasses import replace

import numpy as np
import pytest
from tilings import hexagon_sites, tiled_result

import napari_foj as foj
from napari_foj.editing.edits import delete_region
from napari_foj.plugin.documents import history
from napari_foj.plugin.documents.document import Document, note_saved
from napari_foj.plugin.inputs.settings import Settings, Suggestion

CELLS = tiled_result(hexagon_sites(11, 40), (40, 40))


def run(patch_size, **changes):
    return replace(CELLS, field=replace(CELLS.field), parameters=foj.Parameters(patch_size), **changes)


def sizes_undone(document):
    sizes = []
    while document.history.can_undo:
        document.undo()
        sizes.append(document.settings.parameters.patch_size)
    return sizes


def test_a_run_is_one_step_however_many_frames_and_false_starts_it_has():
    document = Document()
    document.add_frame(run(9), Settings())
    for frame in run(10, progress=0.2), run(11, progress=0.2), run(11, progress=0.6):
        document.add_frame(frame, Settings())
    document.add_frame(run(11), Settings())
    document.add_frame(run(12, progress=0.5), Settings())
    document.end_run()  # stopped
    document.add_frame(run(13), Settings())
    assert sizes_undone(document) == [12, 11, 9]


def test_old_runs_are_dropped_but_never_one_that_was_corrected(monkeypatch):
    monkeypatch.setattr(history, "_MOST_BYTES", 0)
    document = Document()
    for size in range(9, 15):
        document.add_frame(run(size), Settings())
        if size == 10:
            document.revise(delete_region(document.result, int(CELLS.labels[20, 20])))
    assert sizes_undone(document) == [13, 10, 10]
    np.testing.assert_array_equal(document.result.labels, CELLS.labels)


def test_corrections_are_unsaved_until_just_those_are_in_a_file():
    document = Document()
    document.add_frame(CELLS, Settings())
    counts = [len(document.unsaved)]
    for action in (
        lambda: document.revise(delete_region(document.result, int(CELLS.labels[20, 20]))),
        lambda: note_saved(document.result),
        lambda: document.revise(delete_region(document.result, int(CELLS.labels[0, 0]))),
        document.undo,
        document.undo,
        document.redo,
        document.redo,
        document.pixels_replaced,
    ):
        action()
        counts.append(len(document.unsaved))
    assert counts == [0, 1, 0, 1, 0, 0, 0, 1, 1]
    assert not document.corrections_to_carry()


def test_auto_ticks_regions_for_cells_only_once():
    document, suggestion = Document(), Suggestion(foj.Parameters(guide=True), "cells", frozenset())
    document.take_suggestion(suggestion)
    assert document.settings == Settings(parameters=suggestion.parameters, extras=frozenset({"regions"}), tuned=True)
    document.settings = replace(document.settings, extras=frozenset())
    document.take_suggestion(suggestion)
    assert not document.settings.extras


@pytest.mark.parametrize("seed", range(3))
def test_the_history_agrees_with_a_plain_list(seed):
    rng, document = np.random.default_rng(seed), Document()
    document.add_frame(replace(CELLS, labels=None), Settings())
    line, at = [document.result], 0
    for action in rng.choice(["edit", "run", "undo", "redo"], 70):
        if action in ("edit", "run"):
            labels = (CELLS.labels if document.result.labels is None else document.result.labels).copy()
            labels[rng.random(labels.shape) < rng.choice([0, 0.01, 0.9])] = rng.integers(1, 99)
            if action == "edit":
                document.revise(replace(document.result, labels=labels))
            else:
                document.add_frame(run(int(rng.integers(5, 99)), labels=labels), Settings())
            line[at + 1 :], at = [document.result], at + 1
        elif getattr(document.history, f"can_{action}"):
            getattr(document, action)()
            at += 1 if action == "redo" else -1
        assert (document.history.can_undo, document.history.can_redo) == (at > 0, at < len(line) - 1)
        assert document.result.field is line[at].field
        np.testing.assert_array_equal(document.result.labels, line[at].labels)
