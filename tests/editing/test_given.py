"""Starting from the labels and skeletons of other programs."""

from dataclasses import replace

import numpy as np
import pytest
from made_results import ideal_result, tissue_result
from mosaics import found_share, junction_errors, tissue
from scipy import ndimage
from skimage.measure import label
from skimage.morphology import skeletonize
from skimage.segmentation import find_boundaries

import napari_foj as foj
from napari_foj.editing.given import start_from_labels
from napari_foj.regions.given_labels import normalise_labels

CELLS = tissue(2, 112, bend=0.01)
LINES = skeletonize(np.pad(find_boundaries(CELLS.labels), 4, mode="edge"))[4:-4, 4:-4]
FRAMED = np.pad(LINES[1:-1, 1:-1], 1, constant_values=True)
COLORS = np.random.default_rng(0).integers(1, 250, (CELLS.labels.max() + 1, 3), np.uint8)
FORMS = {
    "labels": 7 * CELLS.labels.astype(float),
    "gaps": CELLS.labels * ~LINES,
    "wide gaps": CELLS.labels * ~find_boundaries(CELLS.labels),
    "mask": ~LINES,
    "skeleton short of the frame": LINES & (np.arange(112) > 0)[:, None],
    "skeleton": LINES,
    "RGB skeleton with a frame": np.repeat(FRAMED[..., None], 3, axis=2) * np.uint8(255),
    "red skeleton": LINES[..., None] * np.array([255, 0, 0, 255], np.uint8),
    "coloured cells": np.where(LINES[..., None], 255, COLORS[CELLS.labels]),
}


@pytest.fixture(scope="module")
def result():
    return tissue_result(CELLS, 0.1)


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_cells_and_their_junctions(result, form):
    given = result.with_regions(FORMS[form])
    assert given.labels.all()
    inner = ~find_boundaries(CELLS.labels, connectivity=2)
    assert found_share(given.labels[inner], CELLS.labels[inner], 0.98) == 1
    share, distances, angles = junction_errors(given.vertices, CELLS)
    assert share > 0.9
    assert np.median(distances) < 0.25
    assert np.median(angles) < 4
    assert np.median(given.graph().edges["support"]) == pytest.approx(10, rel=0.2)
    assert given.corrections.labels_given


@pytest.mark.parametrize("as_skeleton", [False, True])
def test_the_ground_round_a_colony_stays_empty(as_skeleton):
    rim = np.concatenate([CELLS.labels[[0, 1, -2, -1]].ravel(), CELLS.labels[:, [0, 1, -2, -1]].ravel()])
    colony = np.where(np.isin(CELLS.labels, rim), 0, CELLS.labels)
    lines = skeletonize(find_boundaries(colony))
    labels = normalise_labels(lines if as_skeleton else colony * ~lines)
    assert not labels[ndimage.distance_transform_edt(colony == 0) > 1.5].any()
    assert labels[ndimage.distance_transform_edt(colony > 0) > 2].all()
    assert len(np.unique(labels)) == len(np.unique(colony))


def test_objects_that_touch_or_stand_apart_are_left_as_they_are():
    rows, columns = np.indices((40, 70))
    nearest = np.stack([np.hypot(rows - 20, columns - centre) for centre in (12, 27, 48)])
    nuclei = np.where(nearest.min(axis=0) < 9, 5 * nearest.argmin(axis=0) + 5, 0)
    np.testing.assert_array_equal(normalise_labels(nuclei), nuclei)


def test_the_stiffness_leaves_given_labels_alone(result):
    stiff = replace(result, parameters=replace(result.parameters, boundary_weight=10))
    one, other = (start_from_labels(each, CELLS.labels) for each in (result, stiff))
    np.testing.assert_array_equal(other.labels, CELLS.labels)
    assert one.graph().edges.equals(other.graph().edges)


@pytest.mark.parametrize("planes", ["time", "depth", "apart"])
def test_labels_of_single_planes_are_linked_and_tracks_keep_their_numbers(planes):
    def stacked(array):
        return np.stack([array[:64, shift : shift + 64] for shift in range(3)])

    parameters = foj.Parameters(structure="bright_lines", planes=planes)
    result = ideal_result(stacked(CELLS.membranes()), stacked(CELLS.distances), parameters=parameters)
    tracks, rng = stacked(CELLS.labels), np.random.default_rng(0)
    shuffled = np.stack([1 + rng.permutation(99)[plane] for plane in tracks])
    linked, cell = result.with_regions(shuffled).labels, tracks[0, 32, 32]
    np.testing.assert_array_equal(*([label(plane, connectivity=1) for plane in each] for each in (linked, tracks)))
    assert len(np.unique(linked[tracks == cell])) == (3 if planes == "apart" else 1)
    if planes != "apart":
        assert (start_from_labels(result, 100 + tracks).labels[tracks == cell] == 100 + cell).all()


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        (np.ones((5, 5)), ValueError, r"\(112, 112\)"),
        (CELLS.distances, TypeError, "whole numbers"),
        (np.full((112, 112), np.nan), TypeError, "whole numbers"),
        (-CELLS.labels, ValueError, "from 0 up"),
    ],
)
def test_what_is_no_label_image_is_refused(result, labels, error, message):
    with pytest.raises(error, match=message):
        result.with_regions(labels)
