"""What must hold through any sequence of edits."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from made_results import tissue_result
from mosaics import tissue
from scipy import ndimage
from skimage.draw import disk
from skimage.measure import label

import napari_foj as foj
from napari_foj.editing import edits
from napari_foj.walls.graph import plane_outlines
from napari_foj.walls.junctions import with_labels

SIDE = 80


def random_edit(result, rng):
    wall, point, kind = int(rng.integers(len(result.graph().paths))), rng.uniform(5, SIDE - 5, 2), rng.integers(5)
    if kind == 0:
        with suppress(ValueError):  # a stroke may cut nothing
            return edits.draw_wall(result, point + np.outer([-12, 12], rng.normal(size=2)))
    if kind <= 1:
        return edits.remove_wall(result, wall)
    if kind == 2:
        return edits.delete_region(edits.keep_wall(result, wall), int(result.graph().edges["left"][wall]))
    painted = result.regions()
    painted[disk(point, rng.uniform(3, 8), shape=painted.shape)] = rng.choice(painted.ravel()) if kind == 3 else 999
    return result.with_regions(painted)


@pytest.fixture(scope="module", params=range(4))
def history(request):
    rng, structure = np.random.default_rng(request.param), ["bright_lines", "edges"][request.param % 2]
    results = [tissue_result(tissue(request.param, SIDE, 20), 0.15, structure)]
    for _ in range(8):
        results.append(random_edit(results[-1], rng))
    return results


def test_areas_add_up_and_agree_with_the_labels(history):
    for result in history:
        table, labels = foj.region_table(result), result.labels
        pixels = np.bincount(labels.ravel())[table["label"]]
        assert table["label"].tolist() == np.unique(labels[labels > 0]).tolist()
        assert len(table) == label(labels, connectivity=1).max()
        np.testing.assert_allclose(table["area"], pixels, rtol=0.1, atol=2)
        assert table["area"].sum() == pytest.approx(pixels.sum(), rel=1e-3 if labels.all() else 0.02)
        assert foj.summary(result)["field_area"][0] == pixels.sum()
        assert table["total_intensity"].sum() == pytest.approx(result.image[labels > 0].sum(), rel=1e-5)


def test_no_outline_strays_from_its_label(history):
    graph = history[-1].graph()
    for (_, name), outline in plane_outlines(graph).items():
        misplaced = shapely.contains_xy(outline, *np.indices((SIDE, SIDE))) != (graph.labels == name)
        assert shapely.distance(outline.boundary, shapely.points(np.argwhere(misplaced))).max(initial=0) < 3


def test_saving_and_loading_changes_nothing(history, tmp_path):
    foj.save(history[-2], tmp_path / "edited.foj")
    loaded = foj.load(tmp_path / "edited.foj")
    for one, other in (
        (loaded, history[-2]),
        [random_edit(each, np.random.default_rng(1)) for each in (loaded, history[-2])],
    ):
        for table in foj.region_table, foj.wall_table, foj.summary:
            pd.testing.assert_frame_equal(table(one), table(other), check_exact=True)


def test_units_change_only_what_they_should(history):
    result = history[-1]
    plain, sized = foj.region_table(result), foj.region_table(result.with_pixel_size(250, "nm"))
    powers = {"area": 2, "perimeter": 1, "equivalent_diameter": 1, "x": 1, "y": 1}
    np.testing.assert_allclose(*(t.astype(float) for t in (sized, plain * [250 ** powers.get(c, 0) for c in plain])))
    one, other = (foj.summary(result.with_pixel_size(*size)) for size in ((250, "nm"), (0.25, "µm")))
    np.testing.assert_allclose(*(each.filter(regex="grain_number|mm2") for each in (one, other)))


@pytest.mark.parametrize("turn", [np.flipud, np.transpose])
def test_a_flipped_or_transposed_image_has_the_same_cells(history, turn):
    result = history[-1]
    maps = {name: turn(getattr(result, name)).copy() for name in ("image", "smoothed", "boundaries", "labels")}
    corrections = replace(result.corrections, pixel_flags=turn(result.corrections.pixel_flags).copy())
    turned = replace(result, vertices=result.field_vertices, corrections=corrections, **maps)
    before, after = foj.region_table(result), foj.region_table(with_labels(turned, turned.labels))
    same = ["label", "neighbors", "touches_border", "median_intensity"]
    pd.testing.assert_frame_equal(before[same], after[same])
    np.testing.assert_allclose(after[["area", "perimeter"]], before[["area", "perimeter"]], rtol=0.02, atol=0.5)
    rows, angles = (
        (SIDE - 1 - before["y"], -before["orientation"])
        if turn is np.flipud
        else (before["x"], 90 - before["orientation"])
    )
    np.testing.assert_allclose(after["y"], rows, atol=0.2)
    assert ((after["orientation"] - angles + 90) % 180 - 90)[before["elongation"] > 1.3].abs().max() < 3


def test_a_small_cell_painted_beside_a_bright_wall_is_measured_where_it_was_put():
    result = tissue_result(tissue(0, 112), 0.1)
    painted = result.regions()
    for name in np.flatnonzero(np.bincount(painted.ravel()) > 500)[::2]:
        rows, columns = np.nonzero(painted == name)
        painted[rows[rows <= rows[40]], columns[rows <= rows[40]]] = 1000 + name
    edited = result.with_regions(painted)
    table = foj.region_table(edited).query("label > 1000")
    assert len(table) > 3
    np.testing.assert_allclose(table["area"], np.bincount(edited.labels.ravel())[table["label"]], rtol=0.1)
    np.testing.assert_allclose(
        table[["y", "x"]], ndimage.center_of_mass(painted, edited.labels, table["label"]), atol=1
    )
