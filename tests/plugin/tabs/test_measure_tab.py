"""The table of regions, its colours and plots, the pixel size, and movies and volumes."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_results import ideal_result
from napari.layers import Layer
from qtpy.QtCore import QLocale
from qtpy.QtWidgets import QApplication
from tilings import hexagon_sites, tiled_result, voronoi

import napari_foj as foj
from napari_foj.model.source import Source
from napari_foj.plugin.layers.track_layers import Tracked, track_layers

SIDE = 72
SITES = hexagon_sites(11, SIDE)
MIDDLE = int(np.hypot(*(SITES - SIDE / 2).T).argmin())
HEXAGON = 1.5 * 3**0.5 * 11**2
LINES = foj.Parameters(patch_size=11, structure="bright_lines", line_width=2.4)


def test_the_table_is_physical_linked_coloured_and_copied(viewer, user, reopen, tmp_path, monkeypatch):
    result = tiled_result(SITES, (SIDE, SIDE))
    reopen(result.with_regions(result.labels))
    panel, regions = user.widget.measure, user.layer("regions")
    assert "In pixels" in panel.summary.text()
    user.type(user.form.pixel_size.text, "a lot")
    assert "no pixel size" in user.status
    user.type(user.form.pixel_size.text, "0,5")
    assert {(*layer.scale, str(layer.units[0])) for layer in viewer.layers} == {(0.5, 0.5, "micrometer")}
    assert f"Mean area {HEXAGON / 4:.3g}"[:-1] in panel.summary.text()
    assert "planimetric" not in panel.summary.text()  # bright walls are a tissue's
    user.press("Grain size")
    assert "planimetric" in panel.summary.text()

    viewer.add_image(10.0 * result.labels, name="=GFP")
    user.choosers.image.value = viewer.layers["cells"]
    panel.intensity.set_value("=GFP")
    monkeypatch.setattr(panel, "isVisible", lambda: True)
    user.click(SITES[MIDDLE])
    panel.table.setLocale(QLocale("de_DE"))
    user.key("Control-C")
    (row,) = pd.read_csv(io.StringIO(QApplication.clipboard().text()), sep="\t", decimal=",").to_dict("records")
    assert (row["label"], row["neighbors"], row["mean intensity =GFP"]) == (MIDDLE + 1, 6, 10 * (MIDDLE + 1))
    assert row["area (µm²)"] == pytest.approx(HEXAGON / 4, rel=0.01)
    np.testing.assert_allclose(user.layer("highlight").data[:, 0].mean(axis=0), SITES[MIDDLE], atol=0.5)
    user.write("Export…", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "regions.csv")
    np.testing.assert_array_equal(table["mean_intensity_=GFP"], 10 * table["label"])

    whole = table[~table["touches_border"]]
    assert panel.histogram.heading == f"n {len(whole)} whole   median {whole['area'].median():.3g}"
    regions.features = regions.features.assign(kind="mutant", score="high")  # names that other tables use
    user.wait()
    model = panel.table.model()
    assert {"mutant", "high"} <= {model.data(model.index(0, column)) for column in range(model.columnCount())}

    panel.color.set_value("x")
    green = regions.colormap.map(table.sort_values("x")["label"].to_numpy())[:, 1]  # it rises all through viridis
    assert (np.diff(green) >= 0).all()
    assert (np.ptp(green) > 0.8, regions.contour, panel.histogram.counts.sum()) == (True, 0, len(whole))
    user.key("Control-A", "Delete", to=panel.table)
    assert not regions.data.any()
    assert panel.summary.text().startswith("0 regions")


def stack_result(planes, sites_of, names_of, count, **changes):
    tilings = [voronoi(sites_of(plane), (SIDE, SIDE)) for plane in range(count)]
    labels = np.array([names_of(plane)[nearest] for plane, (nearest, _) in enumerate(tilings)], np.int32)
    distances = np.array([distances for _, distances in tilings])
    result = ideal_result(np.exp(-(distances**2) / 2), distances, parameters=replace(LINES, planes=planes), **changes)
    return result.with_regions(labels)


def test_a_movie_has_tracks_events_and_plots_and_a_fleeting_cell_is_in_the_walk(viewer, user, reopen, tmp_path):
    def sites_of(frame):  # they drift, and the middle cell is in two parts in frame 3 alone
        sites, step = SITES + frame * 0.5, np.array([0.0, 1.0]) * (frame == 3)
        sites = np.vstack([sites, sites[MIDDLE] + step if frame == 3 else (-999, -999)])
        sites[MIDDLE] -= step
        return sites

    def names_of(frame):
        return np.append(np.arange(len(SITES)) + 1, 9000)

    reopen(stack_result("time", sites_of, names_of, 6, source=Source(scale=(20, 1, 1), units=("s", "pixel", "pixel"))))
    tracks, panel = user.layer("cell_tracks").data, user.widget.measure
    np.testing.assert_allclose(
        tracks[tracks[:, 0] == MIDDLE + 1][[0, 5], 1:], [(0, *SITES[MIDDLE]), (5, *SITES[MIDDLE] + 2.5)], atol=0.2
    )
    assert len(user.layer("vertex_tracks").data) == len(user.result.vertices)
    events = user.layer("events").features
    assert panel.events.model().rowCount() == len(events)
    assert events.query("kind == 'appearance'")["t"].tolist() == [60]

    panel.table.selectRow(int(np.flatnonzero(user.widget.session.view.measured.table["label"] == MIDDLE + 1)[0]))
    assert panel.time_plot.times.tolist() == [0, 20, 40, 60, 80, 100]
    np.testing.assert_allclose(panel.time_plot.values[:3], HEXAGON, rtol=0.02)
    points = user.layer("vertices")
    points.selected_data = {int(np.linalg.norm(points.data - (0, 14, 14), axis=1).argmin())}
    assert len(user.widget.panel.time_plot.times) == 6
    np.testing.assert_allclose(user.widget.panel.time_plot.values[:, :3], 120, atol=4)

    viewer.dims.set_current_step(0, 2)
    user.type(user.form.interval, "300")
    assert viewer.dims.point[0] == 600
    user.type(user.form.interval, "20")

    user.key("N")
    assert "suspect appearance" in user.status
    assert viewer.dims.point[0] == 60
    user.key("K")
    assert user.layer("events").features.query("kind == 'appearance'")["review"].tolist() == ["confirmed"]
    panel.events.selectAll()
    user.press("Reject")
    assert set(foj.event_table(user.wait())["review"]) == {"rejected"}
    user.key("Control-Z", "Control-Z")
    viewer.layers.save(str(tmp_path / "movie.foj"))  # with its Tracks layers
    np.testing.assert_array_equal(foj.load(tmp_path / "movie.foj").labels, user.result.labels)
    viewer.layers.selection = [user.layer("cell_tracks"), user.layer("events")]
    viewer.layers.save(str(tmp_path / "layers"), selected=True, plugin="napari-foj")
    assert len(pd.read_csv(tmp_path / "layers" / "cells cell tracks.csv")) == len(tracks)

    user.key("N", "J")
    assert not len(user.layer("events").data)
    assert len(np.unique(user.result.labels[3, 36:40, 32:44])) == 1


def test_a_movie_of_five_axes_has_events_but_no_tracks_layer():
    flat = stack_result("time", lambda _: SITES, lambda _: np.arange(len(SITES)) + 1, 2)
    image = flat.image[:, None, None]
    result = ideal_result(image, 1 - image, parameters=flat.parameters).with_regions(flat.labels[:, None, None])
    layers = [Layer.create(*data) for data in track_layers(Tracked.of(result), foj.region_table(result))]
    assert [layer.ndim for layer in layers] == [5]


def test_a_volume_has_a_row_for_each_cell_and_shows_only_cells_in_3d(viewer, user, reopen):
    reopen(stack_result("depth", lambda _: SITES, lambda _: np.arange(len(SITES)) + 1, 4))
    user.press("Live")  # or the sections would be solved again
    user.type(user.form.spacing, "2,5")
    assert {tuple(layer.scale) for layer in viewer.layers} == {(2.5, 1, 1)}
    volume = user.layer("regions").features.set_index("label")["volume"][MIDDLE + 1]
    assert volume == pytest.approx(10 * HEXAGON, rel=0.03)
    flat = [layer.visible for layer in viewer.layers]
    viewer.dims.ndisplay = 3
    assert [layer.name for layer in viewer.layers if layer.visible] == ["cells", "cells regions"]
    assert user.layer("regions").contour == 0
    viewer.dims.ndisplay = 2
    assert ([layer.visible for layer in viewer.layers], user.layer("regions").contour) == (flat, 1)
