import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
from made_results import tee_result, vertices_of

from napari_foj.io.settings import read_parameters
from napari_foj.io.write.export import FILES, existing_files, export
from napari_foj.io.write.ome_tiff import write_ome_tiff
from napari_foj.measure.vertex_table import vertex_table
from napari_foj.model.source import Source

MICRONS = Source(name="tee", scale=(0.5, 0.25), translate=(10.0, 20.0), units=("micrometer", "micrometer"))
SVG = "{http://www.w3.org/2000/svg}"


def ome(path, tag):
    with tifffile.TiffFile(path) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata).findall(f".//{{*}}{tag}")


def features(folder, kind):
    every = json.loads((folder / "graph.geojson").read_text())["features"]
    return [feature for feature in every if feature["properties"]["classification"]["name"] == kind]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "new" / "tee"
    export(tee_result(source=MICRONS), folder)
    return folder


def test_images_keep_their_values_and_pixel_size(folder):
    result = tee_result()
    assert {path.name for path in folder.iterdir()} == set(FILES)
    for name, array in {
        "boundaries": result.boundaries,
        "smoothed": result.smoothed,
        "regions": result.regions(),
    }.items():
        np.testing.assert_array_equal(tifffile.imread(folder / f"{name}.ome.tif"), array, strict=True)
        (pixels,) = ome(folder / f"{name}.ome.tif", "Pixels")
        assert [pixels.get(f"PhysicalSize{key}") for key in ("Y", "X", "XUnit")] == ["0.5", "0.25", "µm"]
    with tifffile.TiffFile(folder / "smoothed.ome.tif") as tiff:
        assert tiff.pages[0].get_resolution("micrometer") == pytest.approx((4, 2))


def test_the_tables_have_pixel_and_physical_coordinates(folder):
    (vertex,) = pd.read_csv(folder / "vertices.csv").to_dict("records")
    expected = {"axis-0": 11.5, "axis-1": 15.5, "y": 15.75, "x": 23.875, "x_unit": "um", "kind": "T", "angle_3": 180}
    assert vertex.items() >= (expected | {"image": "tee", "status": "complete"}).items()
    edges = pd.read_csv(folder / "edges.csv").sort_values("contrast")
    np.testing.assert_allclose(edges[["length", "length_pixels"]].sum(), [32 * 0.25 + 12 * 0.5, 44], atol=0.01)
    np.testing.assert_allclose(edges["contrast"], [0.4, 0.4, 0.8], atol=0.01)


def test_napari_reads_the_vertices_as_points(tmp_path):
    from napari_builtins.io import csv_to_layer_data

    export(tee_result(), tmp_path, threshold=0, geometry=False)
    data, settings, kind = csv_to_layer_data(str(tmp_path / "vertices.csv"))
    assert (kind, data.tolist()) == ("points", [[11.5, 15.5], [3, 4]])
    np.testing.assert_allclose(settings["properties"]["angle_3"], [180, np.nan])


def test_the_record_gives_the_parameters_back(folder):
    assert read_parameters(folder / "parameters.json") == tee_result().parameters
    record = json.loads((folder / "parameters.json").read_text())
    assert record["versions"]["numpy"] == np.__version__
    assert record["result"].items() >= {"finished": True, "view_only": False, "vertices_edited": False}.items()


def test_drawings_have_their_origin_at_the_corner_of_the_first_pixel(folder):
    assert features(folder, "Vertex")[0]["geometry"] == {"type": "Point", "coordinates": [16, 12]}
    regions = features(folder, "Region")
    boxes = sorted(shapely.geometry.shape(region["geometry"]).bounds for region in regions)
    assert boxes == [(0, 0, 32, 12), (0, 12, 16, 24), (16, 12, 32, 24)]
    assert sorted(region["properties"]["measurements"]["area"] for region in regions) == pytest.approx([24, 24, 48])
    assert [line["geometry"]["type"] for line in features(folder, "Boundary")] == ["LineString"] * 3
    svg = ElementTree.parse(folder / "graph.svg").getroot()
    assert (svg.get("viewBox"), svg.get("width"), svg.get("height")) == ("0 0 32 24", "32", "48")
    ends = {frozenset(line.get("points").split()) for line in svg.iter(f"{SVG}polyline")}
    assert ends == {frozenset({"16.00,12.00", end}) for end in ("0.00,12.00", "32.00,12.00", "16.00,24.00")}


def test_every_file_marks_a_partial_result_and_places_it_in_the_full_image(tmp_path):
    source = Source(units=("s", "nm", "nm"), region=((7, 8), (100, 124), (200, 232)))
    export(tee_result((1,), source=source, progress=0.999), tmp_path)
    for name in set(FILES) - {"RoiSet.zip", "tables.xlsx"}:
        assert b"unfinished (99% done) and view only (7:8 x 100:124 x 200:232)" in (tmp_path / name).read_bytes()
    assert pd.read_csv(tmp_path / "vertices.csv").iloc[0, :3].tolist() == [7, 111.5, 215.5]
    point = {"type": "Point", "coordinates": [216, 112], "plane": {"c": -1, "z": 0, "t": 7}}
    assert features(tmp_path, "Vertex")[0]["geometry"] == point
    assert ome(tmp_path / "smoothed.ome.tif", "Plane")[0].get("PositionX") == "200.0"


def test_names_stay_text(tmp_path):
    name = '=cmd("../<b>&µ细胞")\x00'
    export(tee_result(channel_axis=0, source=Source(name=name, channel_names=(name, "a&amp;b", "c"))), tmp_path)
    assert pd.read_csv(tmp_path / "vertices.csv")["image"][0] == f"'{name[:-1]} "
    assert ome(tmp_path / "smoothed.ome.tif", "Image")[0].get("Name") == f"{name[:-1]} "
    assert [channel.get("Name") for channel in ome(tmp_path / "smoothed.ome.tif", "Channel")][1:] == ["a&amp;b", "c"]
    assert ElementTree.parse(tmp_path / "graph.svg").find(f"{SVG}title").text == f"{name[:-1]} "


def test_an_edited_table_is_written_whole_and_marked(tmp_path):
    table = vertex_table(vertices_of([[-5, 2]], [()], scores=[0]), Source()).assign(note="@home")
    export(tee_result(), tmp_path, table=table, geometry=False)
    assert pd.read_csv(tmp_path / "vertices.csv")[["y", "kind", "note"]].values.tolist() == [[-5, "other", "'@home"]]
    assert json.loads((tmp_path / "parameters.json").read_text())["result"]["vertices_edited"]


def test_an_export_is_replaced_only_when_asked_and_entirely(tmp_path):
    export(tee_result(), tmp_path)
    with pytest.raises(FileExistsError):
        export(tee_result(), tmp_path)
    assert len(existing_files(tmp_path)) == len(FILES)
    export(tee_result(source=Source(vertex_threshold=1.0)), tmp_path, overwrite=True, geometry=False)
    assert len(existing_files(tmp_path)) == 4
    assert pd.read_csv(tmp_path / "vertices.csv").empty


@pytest.mark.parametrize(
    ("shape", "channel_axis", "labels", "axes", "order"),
    [
        ((8, 9, 3), 2, (), "YXS", (0, 1, 2)),
        ((8, 9, 2), -1, (), "CYX", (2, 0, 1)),
        ((3, 8, 9), None, (), "ZYX", (0, 1, 2)),
        ((5, 8, 4), None, ("time", "y", "x"), "TYX", (0, 1, 2)),
        ((2, 4, 8, 9), 0, (), "CZYX", (0, 1, 2, 3)),
        ((2, 4, 8, 9, 3), 4, ("z", "t", "y", "x"), "ZTYXS", (0, 1, 2, 3, 4)),
        ((2, 4, 3, 8, 9), 2, (), "TZCYX", (0, 1, 2, 3, 4)),
        ((2, 3, 4, 8, 9), None, (), "TZYX", (0, 1, 2, 3, 4)),
    ],
)
def test_axes_are_named_in_the_tiff(shape, channel_axis, labels, axes, order, tmp_path):
    array = np.random.default_rng(0).random(shape, np.float32)
    source = Source(axis_labels=labels, translate=(1.0,) * (len(shape) - (channel_axis is not None)))
    write_ome_tiff(array, tmp_path / "a.tif", source, channel_axis=channel_axis)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.series[0].axes == axes
        assert "PhysicalSize" not in tiff.ome_metadata
        np.testing.assert_array_equal(tiff.asarray().ravel(), array.transpose(order).ravel())


def test_a_rotated_stack_keeps_its_spacing(tmp_path):
    affine = ((30, 0, 0, 0), (0, 0.3, -0.8, 0), (0, 0.4, 0.6, 0), (0, 0, 0, 1))
    write_ome_tiff(np.zeros((2, 8, 9)), tmp_path / "a.tif", Source(affine=affine, units=("seconds", "nm", "nm")))
    (pixels,) = ome(tmp_path / "a.tif", "Pixels")
    assert [float(pixels.get(key)) for key in ("TimeIncrement", "PhysicalSizeY", "PhysicalSizeX")] == [30, 0.5, 1]


def test_a_result_with_nothing_solved_is_exported_as_empty(tmp_path):
    result = tee_result(progress=0.0)
    result.smoothed[:] = np.nan
    export(result, tmp_path)
    assert pd.read_csv(tmp_path / "edges.csv").empty
    assert features(tmp_path, "Region") == []
