"""Walls that are refitted only near an edit, against a fit of the whole plane."""

from dataclasses import replace

import numpy as np
import pytest
from made_results import tissue_result
from mosaics import tissue
from skimage.draw import disk

import napari_foj as foj
from napari_foj.editing import edits
from napari_foj.walls import cache


@pytest.mark.parametrize("structure", ["bright_lines", "edges"])
def test_an_edit_of_a_large_plane_refits_only_its_surroundings(structure, monkeypatch):
    cells = tissue(3, 100, 18)
    wide = {
        name: np.pad(getattr(cells, name), ((0, 0), (0, 600)), "symmetric") for name in ("distances", "steps", "labels")
    }
    result = tissue_result(
        replace(cells, **wide | {"labels": wide["labels"] + 100 * (np.arange(700) // 100)}), 0.1, structure
    )
    result.image[40:52, 330:345] = np.nan
    result = replace(result, field=replace(result.field)).with_regions(result.labels * np.isfinite(result.image))
    sizes, trace = [], cache.trace_walls
    monkeypatch.setattr(cache, "LARGE_PLANE", 0)
    monkeypatch.setattr("napari_foj.measure.intensities.LARGE_PLANE", 0)
    monkeypatch.setattr(cache, "trace_walls", lambda *given: sizes.append(given[1].size) or trace(*given))
    foj.region_table(result)
    for point in (3, 4), (45, 325), (60, 400), (97, 690):
        result = edits.remove_wall(result, edits.wall_at(result, point))
        painted = result.regions()
        painted[disk(point, 6, shape=painted.shape)] = 0 if point[0] == 60 else painted.max() + 1
        foj.region_table(result := edits.accept_painted(result, painted))
    assert len(sizes) == 8
    assert max(sizes) < result.labels.size / 2

    afresh = replace(result, field=replace(result.field))
    np.testing.assert_allclose(
        *(foj.region_table(each).drop(columns="orientation").astype(float) for each in (result, afresh)),
        rtol=2e-3,
        atol=0.02,
    )
    patched, whole = (each.graph() for each in (result, afresh))
    assert sorted(patched.degrees) == sorted(whole.degrees)
    assert sorted(patched.node_vertices) == sorted(whole.node_vertices)
    walls = (
        each.edges.sort_values(["left", "right", "length"])[["left", "right", "length", "support"]]
        for each in (patched, whole)
    )
    np.testing.assert_allclose(*walls, atol=0.05)
