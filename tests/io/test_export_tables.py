import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from made_results import ideal_result
from tilings import hexagon_sites, tiled_result, voronoi

import napari_foj as foj
from napari_foj.editing.edits import remove_wall
from napari_foj.io.write.export import export
from napari_foj.model.source import Source
from napari_foj.walls.corrections import with_region_columns, with_vertices


def drifting_result(planes, source):
    """Four planes of a honeycomb that moves one pixel down and two to the right in each."""
    sites = hexagon_sites(11, 64)
    nearest, distances = map(
        np.array, zip(*(voronoi(sites + step * np.array([1, 2]), (64, 64)) for step in range(4)), strict=True)
    )
    parameters = foj.Parameters(structure="bright_lines", line_width=2.4, planes=planes, plane_spacing=3)
    result = ideal_result(np.exp(-(distances**2) / 2), distances, parameters=parameters, source=source)
    return result.with_regions(nearest + 1)


def test_corrections_and_the_users_columns_are_exported(tmp_path):
    result = tiled_result(hexagon_sites(11, 64), (64, 64), notes=("A scale bar was left out.",))
    result = result.with_regions(result.labels).with_pixel_size(0.5, "um")
    before = foj.region_table(result).set_index("label")
    pair = result.graph().edges.loc[20, ["left", "right"]].astype(int).tolist()
    result = remove_wall(result, 20)
    (merged,) = np.intersect1d(pair, result.labels).tolist()
    result = with_region_columns(result, pd.DataFrame({"area": 7, "status": "=ill"}, [merged]))
    vertices = replace(result.vertices, positions=result.vertices.positions.copy())
    vertices.positions[0] += 0.5
    own = pd.DataFrame({"note": ["mine"] + [None] * (len(vertices) - 1)})
    result = with_vertices(result, vertices, np.arange(len(vertices)), own)
    export(result, tmp_path, threshold=1, intensities={"two": np.full((64, 64), 2)})

    regions = pd.read_csv(tmp_path / "regions.csv").set_index("label")
    assert regions.loc[merged, "area"] == pytest.approx(before["area"][pair].sum(), rel=0.02)
    expected = {"area_feature": 7, "status_feature": "'=ill", "status": "complete", "mean_intensity_two": 2}
    assert regions.loc[merged].to_dict().items() >= expected.items()
    assert pd.read_csv(tmp_path / "vertices.csv")[["edit", "note"]].values.tolist()[0] == ["moved", "mine"]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "regions.ome.tif"), result.labels)
    (row,) = pd.read_csv(tmp_path / "summary.csv").to_dict("records")
    assert (row["count"], row["edited"], row["guided"]) == (len(before) - 1, True, False)
    assert row["notes"].startswith("A scale bar was left out. The grain number")
    record = json.loads((tmp_path / "parameters.json").read_text())["result"]
    assert record.items() >= {"regions_edited": True, "guided": False, "notes": ["A scale bar was left out."]}.items()
    features = [each["properties"] for each in json.loads((tmp_path / "graph.geojson").read_text())["features"]]
    assert [each["measurements"]["id"] for each in features if each["metadata"].get("status_feature") == "=ill"] == [
        merged
    ]
    assert [each["metadata"]["edit"] for each in features if "note" in each["metadata"]] == ["moved"]


@pytest.mark.parametrize(
    ("source", "unit", "velocity"),
    [
        (Source(), "frame", (1, 2)),
        (Source(scale=(5.0, 0.2, 0.1), units=("min", "um", "um")), "min", (0.04, 0.04)),
        (Source(scale=(5.0, 0.2, 0.2), units=("um",) * 3, axis_labels=("z", "y", "x")), "frame", (0.2, 0.4)),
    ],
)
def test_a_movie_has_tracks_with_velocities(source, unit, velocity, tmp_path):
    export(drifting_result("time", source), tmp_path)
    regions, vertices, events = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("regions", "vertices", "events"))
    whole = regions[~regions.groupby("label")["touches_border"].transform("any")]
    inner = vertices[(vertices[["axis-1", "axis-2"]] - 32).abs().max(axis=1) < 20]
    for table in (whole, inner):
        assert len(table) >= 8
        np.testing.assert_allclose(table[["velocity_y", "velocity_x"]] / np.array(velocity), 1, atol=0.1)
        assert ("t" in table, "z" in table, set(table["t_unit"])) == (True, False, {unit})
    assert (vertices["track"].value_counts()[inner["track"]] == 4).all()
    assert events.empty
    with tifffile.TiffFile(tmp_path / "regions.ome.tif") as tiff:
        assert tiff.series[0].axes == "TYX"
    features = json.loads((tmp_path / "graph.geojson").read_text())["features"]
    assert sum(each["properties"]["classification"]["name"] == "Region" for each in features) == len(regions)


def test_a_volume_has_a_row_for_each_cell(tmp_path):
    result = drifting_result("depth", Source(scale=(9.0, 0.5, 0.5), units=("s", "um", "um")))
    export(result, tmp_path)
    regions = pd.read_csv(tmp_path / "regions.csv")
    assert regions["label"].tolist() == np.unique(result.labels).tolist()
    assert (regions["volume"].sum(), set(regions["z_unit"])) == (pytest.approx(6 * 32 * 32), {"um"})
    assert not (tmp_path / "events.csv").exists()
    with pytest.raises(ValueError, match="planes='time'"):
        foj.event_table(result)
