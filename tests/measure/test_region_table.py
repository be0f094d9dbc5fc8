from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import shapely
from made_results import ideal_result, tee_result
from scipy import ndimage
from scipy.spatial import Voronoi
from tilings import hexagon_sites, tiled_result, voronoi

import napari_foj as foj
from napari_foj.measure.vertex_table import column_unit
from napari_foj.model.source import Source


def inner(table):
    return table[~table["touches_border"]]


@pytest.mark.parametrize("radius", [8, 15, 30])
def test_hexagons_solved_from_their_image_have_their_area_and_shape_index(radius):
    side = int(5.5 * radius)
    image = np.exp(-(voronoi(hexagon_sites(radius, side), (side, side))[1] ** 2) / 2)
    parameters = foj.Parameters(patch_size=11, structure="bright_lines", line_width=2.4)
    table = inner(foj.region_table(foj.analyze(image, parameters)))
    assert len(table) >= 1
    np.testing.assert_allclose(table["area"], 1.5 * 3**0.5 * radius**2, rtol=0.01)
    np.testing.assert_allclose(table["shape_index"], 3.722, atol=0.03)
    np.testing.assert_allclose(table["elongation"], 1, atol=0.03)
    assert (table["neighbors"] == 6).all()


@pytest.mark.parametrize("scale", [(1.0, 1.0), (0.5, 0.8), (1.3, 0.7)])
def test_cells_are_measured_as_they_are_in_the_world(scale):
    sites = hexagon_sites(17, 160) + np.random.default_rng(0).normal(0, 3, (484, 2))
    source = Source(scale=(scale[0] * 1e3, scale[1]), units=("nm", "um"))
    result = tiled_result(sites, (140, 150), scale, source=source)
    table, diagram = foj.region_table(result), Voronoi(sites)
    assert table["area"].sum() == pytest.approx(140 * 150 * scale[0] * scale[1])
    assert len(inner(table)) >= 4
    for row in inner(table).itertuples():
        site = np.linalg.norm(sites - (row.y / 1e3, row.x), axis=1).argmin()
        cell = shapely.Polygon(diagram.vertices[diagram.regions[diagram.point_region[site]]])
        assert (row.area, row.perimeter) == pytest.approx((cell.area, cell.length), rel=0.01)
        assert (row.y / 1e3, row.x) == pytest.approx(cell.centroid.coords[0], abs=0.1)
        assert row.equivalent_diameter == pytest.approx(2 * (cell.area / np.pi) ** 0.5, rel=0.005)
        sides = np.linalg.norm(np.diff(cell.exterior.coords, axis=0), axis=1)
        assert (sides > 3).sum() <= row.neighbors <= len(sides)
    assert [column_unit(result, name) for name in ("area", "y", "angle_2", "label")] == ["µm²", "nm", "°", ""]


@pytest.mark.parametrize("degrees", [0, 30, 90, 140])
def test_an_ellipse_has_its_elongation_and_orientation_and_is_a_hole_in_what_surrounds_it(degrees):
    rows, columns = np.indices((70, 70)) - 34.3
    turned = (columns + 1j * rows) * np.exp(-1j * np.radians(degrees))
    level = np.hypot(turned.real / 26, turned.imag / 13)
    distances = abs(level - 1) / np.hypot(*np.gradient(level))
    around, ellipse = foj.region_table(ideal_result(level < 1, distances)).sort_values("neighbors").itertuples()
    assert (ellipse.area, ellipse.elongation) == pytest.approx((np.pi * 26 * 13, 2), rel=0.01)
    assert abs((ellipse.orientation - degrees + 90) % 180 - 90) < 0.5
    assert (around.area, around.perimeter) == pytest.approx((4900 - ellipse.area, 280 + ellipse.perimeter))
    assert (around.touches_border, ellipse.touches_border, ellipse.neighbors) == (True, False, 1)


def test_a_mask_cuts_a_cell_but_a_dead_pixel_does_not():
    result = tiled_result(hexagon_sites(14, 100), (100, 100))
    first, second = inner(foj.region_table(result))[["axis-0", "axis-1"]].to_numpy().astype(int)[:2]
    image = result.image.copy()
    image[first[0] : first[0] + 4, first[1] : first[1] + 4] = image[tuple(second)] = np.nan
    before, after = foj.region_table(result), foj.region_table(replace(result, image=image))
    changed = after["label"][before["touches_border"] != after["touches_border"]]
    assert changed.tolist() == [result.regions()[tuple(first)]]
    assert after["mean_intensity"].notna().all()


def test_intensities_come_from_each_channel_and_from_other_images():
    source = Source(channel_names=("a", "b", "a"), region=((1, 3), (10, 34), (0, 32)))
    result = tee_result((2,), channel_axis=1, source=source)
    frames, rows, _ = np.indices((4, 40, 32))
    others = {"lazy": da.from_array(100 * frames + rows), "rgb": np.ones((2, 24, 32, 3), np.uint8) * (1, 2, 3)}
    table = foj.region_table(result, others)
    assert table["axis-0"].tolist() == [1, 1, 1, 2, 2, 2]
    expected = np.outer(ndimage.mean(result.image[:, 0], result.regions(), table["label"]), [1, 2, 3])
    np.testing.assert_allclose(table[[f"mean_intensity_{name}" for name in ("a", "b", "a_2")]], expected, rtol=1e-6)
    np.testing.assert_allclose(table["mean_intensity_lazy"], 100 * table["axis-0"] + table["axis-1"], atol=0.1)
    assert (table.filter(like="mean_intensity_rgb") == [1, 2, 3]).all(axis=None)


@pytest.mark.parametrize(
    ("others", "error", "message"),
    [
        (np.ones((24, 32)), TypeError, "name each image"),
        ({"GFP": np.ones((25, 32))}, ValueError, r"'GFP' has shape \(25, 32\)"),
        ({"GFP": np.ones((24, 32), complex)}, TypeError, "real numbers"),
    ],
)
def test_an_image_that_does_not_fit_is_refused(others, error, message):
    with pytest.raises(error, match=message):
        foj.region_table(tee_result(), others)


def test_walls_have_their_orientation_and_the_mean_along_them():
    result = tiled_result(hexagon_sites(14, 100, turn=np.radians(10)), (100, 100))
    rows, columns = np.indices((100, 100))
    ramp = np.where((rows == 50) & (columns % 5 == 0), np.nan, columns)
    walls = foj.wall_table(result, {"ramp": ramp})
    walls = walls[walls["length"] > 13]
    np.testing.assert_allclose(walls["orientation"] % 60, 40, atol=1)
    np.testing.assert_allclose(walls["mean_intensity_ramp"], (walls["start_x"] + walls["end_x"]) / 2, atol=0.1)
    np.testing.assert_allclose(walls["mean_intensity"], 0.92, atol=0.04)
    tall = foj.wall_table(replace(result, source=Source(scale=(2.0, 1.0)))).loc[walls.index]
    np.testing.assert_allclose(
        *(np.tan(np.radians(t["orientation"])) * k for t, k in ((tall, 1), (walls, 2))), rtol=1e-3
    )


def test_nothing_solved_gives_the_same_columns():
    empty = tee_result(smoothed=np.full((24, 32), np.nan, np.float32))
    for table in (foj.region_table, foj.wall_table):
        assert table(empty).empty
        assert list(table(empty)) == list(table(tee_result()))
    assert foj.summary(empty)["count"].tolist() == [0]


@pytest.mark.parametrize("planes", ["apart", "depth"])
def test_intensities_are_those_of_the_input_as_recorded(planes, tmp_path):
    recorded = np.random.default_rng(0).poisson(3, (2, 24, 32)).astype(np.float32)
    hot, labels = np.argwhere(recorded > 6), tee_result((2,), parameters=foj.Parameters(planes=planes)).regions()
    defects = np.column_stack([hot, np.zeros(len(hot)), recorded[recorded > 6]])
    parts = {"defects": defects, "labels": labels, "parameters": foj.Parameters(planes=planes)}
    foj.save(replace(tee_result((2,)), image=np.where(recorded > 6, np.nan, recorded), **parts), tmp_path / "a.foj")
    table = foj.region_table(foj.load(tmp_path / "a.foj"))
    for name, measure in ("mean", ndimage.mean), ("median", ndimage.median), ("total", ndimage.sum_labels):
        np.testing.assert_allclose(table[f"{name}_intensity"], measure(recorded, labels, table["label"]))
