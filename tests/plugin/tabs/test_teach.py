"""Teaching with the mouse, from a poor first run to better cells and back."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import Qt
from scipy import ndimage
from skimage.measure import find_contours
from tilings import hexagon_sites, tiled_result, voronoi

import napari_foj as foj
from napari_foj.editing import edits
from napari_foj.jobs.stack import Stack
from napari_foj.plugin.tabs.teach import tasks
from napari_foj.plugin.tabs.teach.gestures import SolvedPlane, corrected_in
from napari_foj.plugin.tabs.teach.patches import Patch, painted
from napari_foj.regions.overlap import best_overlaps, cell_f
from napari_foj.teaching import learn

SIDE = 96
SITES = hexagon_sites(11, SIDE)
NEAREST = np.argsort(np.hypot(*(SITES - SIDE / 2).T))  # the cells, from the middle outwards
CELLS = tiled_result(SITES, (SIDE, SIDE))
TRUTH = CELLS.labels
LINES = foj.Parameters(patch_size=11, quality="draft", guide=True, structure="bright_lines", cell_size=20)


def barred_cells():
    """Most cells have a bar across them that is brighter than their walls."""
    nearest, distances = voronoi(SITES, (SIDE, SIDE))
    across = np.indices(nearest.shape)[0] - SITES[nearest, 0]
    bars = np.exp(-(across**2) / 2) * ~np.isin(nearest, NEAREST[:2])
    image = np.maximum(0.6 * np.exp(-(distances**2) / 2), bars)
    return np.random.default_rng(0).normal(image, 0.04).astype(np.float32)


def loop_round(cell, step=5):
    return max(find_contours(cell + 1 == TRUTH, 0.5), key=len)[::step]


def shown(user):
    """The labels and the background of the current image's examples."""
    own = user.widget.teach.examples.of(user.widget.session.document)
    return painted(own.patches, [0] * len(own.shape), own.shape)


def listed(user):
    images = user.widget.teach.images
    return [images.item(index).text() for index in range(images.count())]


def test_a_few_gestures_and_learn_give_better_cells_which_undo_takes_back(viewer, user, monkeypatch):
    for name, steps in ("_STEPS", 40), ("_TRIAL_STEPS", 20), ("_SHOWN_EVERY", 20):
        monkeypatch.setattr(learn, name, steps)
    monkeypatch.setattr(tasks, "_PREVIEW_SHARE", np.inf)
    viewer.add_image(barred_cells(), name="bars")
    teach = user.widget.teach
    user.parameters.set_value(LINES)
    user.widget.tabs.setCurrentWidget(teach)
    untaught = user.run()
    viewer.reset_view()
    user.press("Cells")
    for cell in NEAREST[:2]:
        user.click(SITES[cell])
    user.press("Learn")
    assert user.wait() is untaught
    assert "too few" in user.status

    for cell in NEAREST[2:10]:
        user.trace(loop_round(cell))
    assert listed(user) == ["bars: 10 cells"]
    examples, _ = shown(user)
    assert best_overlaps(examples, TRUTH)[1:].min() > 0.8
    assert np.abs(user.layer("examples").data[:, 1]).sum() == pytest.approx(np.count_nonzero(examples) * 0.82, rel=0.1)

    previews = []
    teach.learner.changed.connect(lambda: previews.append((teach.learner.outlines, user.layer("regions").visible)))
    user.press("Learn")
    taught = user.wait()
    assert any(outlines is not None and not covered for outlines, covered in previews)
    assert user.layer("regions").visible
    assert cell_f(taught.labels, TRUTH) > max(0.7, cell_f(untaught.labels, TRUTH) + 0.3)
    assert "held out" in teach.message.text()
    assert "taught on 10 cells" in teach.guide.text()

    steered = user.type(user.parameters.boundary_weight.box, "5")
    assert (steered.parameters.boundary_weight, steered.parameters.taught_guide) == (5, taught.parameters.taught_guide)
    np.testing.assert_array_equal(shown(user)[0], examples)
    assert user.key("Control-Z", "Control-Z").field is untaught.field
    assert user.parameters.value() == LINES
    assert teach.guide.text() == "No taught guide is in use."

    viewer.add_image(barred_cells()[::-1, :64], name="next")
    user.press("Use taught guide")
    assert user.wait().parameters == taught.parameters
    assert user.result.source.name == "next"
    user.press("Drop it")
    assert user.wait().parameters.taught_guide is None


def test_examples_come_from_clicks_views_and_corrections_and_can_be_taken_back(viewer, user, reopen):
    merged = np.where(NEAREST[1] + 1 == TRUTH, NEAREST[0] + 1, TRUTH)
    opened = reopen(replace(CELLS, labels=merged.astype(np.int32)).with_regions(merged))
    teach, tabs = user.widget.teach, user.widget.tabs
    tabs.setCurrentWidget(teach)
    user.key("N", "N")  # a weak wall, and then the region that lacks one
    assert "lack a wall" in user.status
    assert np.hypot(*(viewer.scene.camera.center[-2:] - SITES[NEAREST[:2]].mean(axis=0))) < 2
    viewer.reset_view()
    user.trace(loop_round(NEAREST[0])[:6])
    assert "encloses no cell" in user.status
    user.click(SITES[NEAREST[5]])
    np.testing.assert_array_equal(shown(user)[0] > 0, NEAREST[5] + 1 == TRUTH)
    user.press("Background")
    user.click(SITES[NEAREST[6]])
    np.testing.assert_array_equal(shown(user)[1], NEAREST[6] + 1 == TRUTH)
    user.click(SITES[NEAREST[5]])
    assert listed(user) == ["cells: 0 cells and background"]
    assert user.key("Control-Z", "Control-Z") is opened
    assert listed(user) == ["cells: 1 cell"]

    user.key("W")  # which leaves the tab
    user.click(SITES[NEAREST[[0, 2]]].mean(axis=0))
    assert not user.layers("examples")
    tabs.setCurrentWidget(teach)
    user.click(SITES[NEAREST[8]])  # with no tool
    assert listed(user) == ["cells: 2 cells"]
    user.press("Cells")
    user.click(SITES[NEAREST[2]])
    assert listed(user) == ["cells: 1 cell"]

    user.press("Accept view", "Copy to layer")
    assert cell_f(viewer.layers["cells example cells"].data, user.result.labels) == 1
    user.press("Clear")
    assert not listed(user)
    user.press("Add labels")
    viewer.layers.clear()
    assert listed(user) == [f"cells (closed): {len(np.unique(TRUTH)) - 2} cells"]


@pytest.mark.window(False)
def test_stop_keeps_the_guide_so_far_and_unticked_images_are_left_out(viewer, user, monkeypatch):
    taken, held = [], threading.Event()
    halfway = foj.Parameters(patch_size=13, quality="draft")

    def learn_until_stopped(examples, _, check):
        taken.extend(examples)
        yield learn.Progress(halfway, 0.5, "Learning…")
        while not threading.Event().wait(0.005):
            held.set()
            check()

    monkeypatch.setattr(learn, "learn", learn_until_stopped)
    monkeypatch.setattr(tasks, "_PREVIEW_SHARE", -1)
    teach = user.widget.teach
    user.widget.tabs.setCurrentWidget(teach)
    for side in 32, 40, 48:
        viewer.add_image(CELLS.image[:side, :side])
        labels = viewer.add_labels(TRUTH[:side, :side])
        user.press("Add labels")
        viewer.layers.remove(labels)
    teach.images.item(0).setCheckState(Qt.CheckState.Unchecked)
    user.press("Learn")
    user.until(held.is_set)
    user.press("Stop")
    assert user.wait().parameters == halfway
    assert "Stopped at 50%" in teach.message.text()
    assert [example.labels.shape for example in taken] == [(48, 48), (40, 40)]


def test_a_view_of_a_movie_gives_whole_cells_in_their_place():
    shape, region = (5, 300, 400), ((3, 4), (100, 100 + SIDE), (200, 200 + SIDE))
    arrays = {name: getattr(CELLS, name)[None] for name in ("image", "smoothed", "boundaries", "labels")}
    view = replace(CELLS, source=replace(CELLS.source, region=region), **arrays)
    patches = SolvedPlane(view, shape, np.array([3, 0, 0])).view((slice(0, 300), slice(0, 400)))
    labels, background = painted(patches, (0, 0, 0), shape)
    whole = ~np.isin(TRUTH, np.concatenate([TRUTH[0], TRUTH[-1], TRUTH[:, 0], TRUTH[:, -1]]))
    assert cell_f(labels[3, 100:196, 200:296], TRUTH * whole) == 1
    assert (np.count_nonzero(labels), background.any()) == (whole.sum(), False)
    with pytest.raises(ValueError, match="not been solved"):
        SolvedPlane(view, shape, np.array([2, 0, 0]))


def test_a_rough_outline_snaps_to_the_walls():
    cell, plane = NEAREST[0], SolvedPlane(CELLS, TRUTH.shape, np.zeros(2))
    rough = np.add(loop_round(cell), (1.5, -1))
    overlaps = [
        best_overlaps(painted(plane.outline(rough, reach), (0, 0), TRUTH.shape)[0], TRUTH)[1] for reach in (0, 3)
    ]
    assert overlaps[0] < 0.85 < 0.93 < overlaps[1]


@pytest.mark.parametrize("objects", [False, True])
def test_a_deleted_region_is_background_only_among_separate_objects(objects):
    result = edits.delete_region(CELLS.with_regions(TRUTH, objects=objects), NEAREST[0] + 1)
    _, background = painted(corrected_in(result, TRUTH.shape), (0, 0), TRUTH.shape)
    np.testing.assert_array_equal(background, objects & (NEAREST[0] + 1 == TRUTH))


def test_a_large_image_gives_crops_round_its_examples():
    rows = np.broadcast_to(np.arange(40_000, dtype=np.float32)[:, None], (3, 40_000, 40_000))
    patches = [Patch(start, np.ones((9, 9), bool), True) for start in [(0, 5, 5), (0, 30, 5), (2, 39_000, 20_000)]]
    examples = list(tasks._examples(Stack(rows), patches, lambda: None))
    assert max(example.image.size for example in examples) < 500**2
    firsts = [ndimage.minimum(each.image[0], each.labels, np.unique(each.labels)[1:]).tolist() for each in examples]
    assert firsts == [[5, 30], [39_000]]
