import numpy as np
import pytest
from made_results import ideal_result
from scipy.spatial import ConvexHull, KDTree, Voronoi

import napari_foj as foj
from napari_foj.model.source import Source

SPACINGS = [(1.0, 1.0, 1.0), (2.5, 1.0, 1.0), (1.0, 0.5, 0.8)]


def world(extent, spacing):
    shape = np.rint(extent / np.array(spacing)).astype(int)
    return np.moveaxis(np.indices(shape), 0, -1) * spacing


def volume_result(labels, spacing=None, **parameters):
    source = Source(scale=spacing, units=("um",) * 3) if spacing else Source()
    parameters = foj.Parameters(planes="depth", **parameters)
    return ideal_result(
        labels * 2.0, labels * 0.0, labels=labels.astype(np.int32), source=source, parameters=parameters
    )


@pytest.mark.parametrize("spacing", SPACINGS)
def test_a_ball(spacing):
    centre = np.array([20.3, 19.6, 20.1])
    ball = 7 * (np.linalg.norm(world(40, spacing) - centre, axis=-1) < 15)
    (row,) = foj.region_table(volume_result(ball, spacing)).to_dict("records")
    assert (row["volume"], row["equivalent_diameter"]) == pytest.approx((4500 * np.pi, 30), rel=0.01)
    assert (row["surface_area"], row["sphericity"]) == pytest.approx((900 * np.pi, 1), rel=0.03)
    assert (row["z"], row["y"], row["x"]) == pytest.approx(centre, abs=0.1)
    assert (row["label"], row["neighbors"], row["touches_border"], row["mean_intensity"]) == (7, 0, False, 14)


@pytest.mark.parametrize("spacing", SPACINGS[:2])
def test_polyhedra(spacing):
    sites = (np.indices((5, 5, 5)).reshape(3, -1).T - 0.5) * 22 + np.random.default_rng(0).uniform(-5, 5, (125, 3))
    result = volume_result(KDTree(sites).query(world(72, spacing))[1] + 1, spacing)
    table, diagram = foj.region_table(result), Voronoi(sites)
    whole = table[~table["touches_border"]]
    assert len(whole) >= 3
    for row in whole.itertuples():
        cell = ConvexHull(diagram.vertices[diagram.regions[diagram.point_region[row.label - 1]]])
        assert row.volume == pytest.approx(cell.volume, rel=0.02)
        assert row.surface_area == pytest.approx(cell.area, rel=0.05)
        assert abs(row.neighbors - (diagram.ridge_points == row.label - 1).sum()) <= 2
    summary = foj.summary(result).iloc[0]
    assert (summary["count"], summary["whole_count"], summary["unit"]) == (len(table), len(whole), "um")
    assert (summary["mean_volume"], summary["field_volume"]) == pytest.approx(
        (whole["volume"].mean(), table["volume"].sum())
    )


def test_two_boxes_in_each_volume_of_a_movie_with_sections_three_pixels_apart():
    labels = np.ones((2, 5, 8, 10), int)
    labels[:, 2:] = 2
    labels[1] += 2
    table = foj.region_table(volume_result(labels, plane_spacing=3))
    expected = [[frame, z, 80 * depth, 160 + 36 * depth, 1] for frame in (0, 1) for z, depth in ((1.5, 6), (9, 9))]
    np.testing.assert_allclose(table[["t", "z", "volume", "surface_area", "neighbors"]], expected)
    assert table["touches_border"].all()


def test_one_section_is_measured_as_an_image():
    assert foj.region_table(volume_result(np.ones((1, 8, 9), int)))["area"].tolist() == [72]


def test_a_volume_without_cells():
    result = volume_result(np.zeros((3, 8, 8), int))
    assert foj.region_table(result).empty
    assert foj.summary(result)["count"].tolist() == [0]
