"""From a file to a spreadsheet with the mouse and the keys, with corrections and a reopening in between."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from tilings import hexagon_sites, voronoi

SIDE, RADIUS, PIXEL = 112, 12, 0.5
SITES = hexagon_sites(RADIUS, SIDE)
HEXAGON = 1.5 * 3**0.5 * (RADIUS * PIXEL) ** 2


def test_from_a_file_to_a_table(viewer, open_widget, tmp_path):
    _, distances = voronoi(SITES, (SIDE, SIDE))
    image = np.random.default_rng(0).poisson(10 + 40 * np.exp(-(distances**2) / 2)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "tissue.tif", image, imagej=True, resolution=(1 / PIXEL,) * 2, metadata={"unit": "um"})
    viewer.open(tmp_path / "tissue.tif", plugin="napari")
    user = open_widget()
    found = user.run()
    assert "bright walls" in user.status
    assert user.parameters.value() == found.parameters

    by_distance = SITES[np.argsort(np.hypot(*(SITES - SIDE / 2).T))]
    merged, deleted = by_distance[:2], by_distance[8]
    viewer.reset_view()
    user.key("W")
    user.click(merged.mean(axis=0))
    user.write("Save…", tmp_path / "tissue.foj")
    viewer.layers.clear()
    viewer.window.remove_dock_widget(user.widget)

    viewer.open(tmp_path / "tissue.foj", plugin="napari-foj")
    user = open_widget(by_reader=True)
    assert user.parameters.value() == found.parameters
    viewer.reset_view()
    user.key("R")
    user.click(deleted)
    user.write("Export…", tmp_path / "out")

    table, labels = pd.read_csv(tmp_path / "out" / "regions.csv"), tifffile.imread(tmp_path / "out" / "regions.ome.tif")
    np.testing.assert_array_equal(labels, user.layer("regions").data)
    assert len(table) == len(np.unique(found.regions())) - 2
    assert labels[*deleted.astype(int)] == 0
    areas = table[~table["touches_border"]].set_index("label")["area"]
    assert areas.pop(labels[*merged[0].astype(int)]) == pytest.approx(2 * HEXAGON, rel=0.03)
    assert len(areas) > 15
    np.testing.assert_allclose(areas, HEXAGON, rtol=0.04)
