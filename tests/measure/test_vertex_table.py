import numpy as np
import pytest
from made_results import vertices_of

from napari_foj.measure.vertex_table import vertex_table
from napari_foj.model.axes import axis_names, unit_symbols
from napari_foj.model.source import Source
from napari_foj.model.vertices import Vertices


def test_kinds_and_angles():
    rays = [(30, 100), (10, 100, 195), (90, 210, 330), (0, 40, 80), (0, 90, 180, 270), (), (45,)]
    table = vertex_table(vertices_of(np.zeros((7, 2)), rays, wedges=4), Source())
    assert table["kind"].tolist() == ["corner", "T", "Y", "Y", "X", "other", "other"]
    assert table["degree"].tolist() == [2, 3, 3, 3, 4, 0, 1]
    angles = [[70, 290, 0, 0], [90, 95, 175, 0], [120, 120, 120, 0], [40, 40, 280, 0], [90] * 4, [0] * 4, [0] * 4]
    np.testing.assert_allclose(table.filter(like="angle").fillna(0), angles, atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_junction_seen_through_any_affine_is_measured_as_it_is_in_the_world(seed):
    rng = np.random.default_rng(seed)
    affine = np.vstack([rng.normal(size=(2, 3)), [0, 0, 1]])
    world, degrees = rng.normal(size=2), np.sort(rng.uniform(0, 360, 3))
    tips = world + np.stack([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))], axis=1)
    centre, *ends = (np.linalg.solve(affine, [*point, 1])[:2] for point in (world, *tips))
    rays = [np.degrees(np.arctan2(*(end - centre))) % 360 for end in ends]
    source = Source(affine=tuple(map(tuple, affine)), region=((5, 50), (9, 50)))
    table = vertex_table(vertices_of([centre - (5, 9)], [rays]), source)
    np.testing.assert_allclose(table[["axis-0", "axis-1", "y", "x"]], [[*centre, *world]])
    np.testing.assert_allclose(table.filter(like="direction"), [degrees], atol=0.01)
    np.testing.assert_allclose(table.filter(like="angle"), [np.diff(degrees, append=degrees[0] + 360)], atol=0.01)


@pytest.mark.parametrize("source", [Source(scale=(3**0.5, 1.0)), Source(scale=(3**0.5, 1e3), units=("um", "nm"))])
def test_tall_pixels_steepen_a_diagonal(source):
    assert vertex_table(vertices_of([[0, 0]], [(0, 45)]), source)["angle_1"][0] == pytest.approx(60)


def test_no_vertices_give_the_same_columns():
    some = vertex_table(vertices_of([[1, 2, 3]], [(0, 90)]), Source())
    assert vertex_table(Vertices.empty(3, 3), Source()).dtypes.equals(some.dtypes)


def test_axes_and_units_are_recognised_however_they_are_spelled():
    source = Source(units=("", "Seconds", "microns", "μm", "Mm?"))
    assert unit_symbols(source, 5) == ["pixel", "s", "µm", "µm", "Mm?"]
    assert axis_names(source, 5) == ["plane_0", "t", "z", "y", "x"]
