from dataclasses import replace

import numpy as np
import pytest
from made_results import tee_result
from scipy.spatial import KDTree
from tilings import hexagon_sites, tiled_result

import napari_foj as foj
from napari_foj.model.source import Source


def counted_intercept(sites, extent, rng, lines=1500):
    """The mean intercept as a metallographer finds it: walk along test lines and count the crossings."""
    turns, length = rng.uniform(0, np.pi, lines), 60
    along = np.linspace(-length / 2, length / 2, 200)[:, None] * np.exp(1j * turns)
    points = rng.uniform(0, extent, (lines, 2)) + np.stack([along.real, along.imag], axis=-1)
    return lines * length / np.count_nonzero(np.diff(KDTree(sites).query(points)[1], axis=0))


@pytest.mark.parametrize(
    ("seed", "scale", "masked"), [(0, (1.0, 1.0), False), (1, (0.8, 1.2), False), (2, (1.0, 1.0), True)]
)
def test_the_grain_number_by_both_methods(seed, scale, masked):
    rng = np.random.default_rng(seed)
    sites = hexagon_sites(12, 300)
    sites += rng.normal(0, 3, sites.shape)
    result = tiled_result(sites, (240, 240), scale, source=Source(scale=scale, units=("um", "um")))
    if masked:
        result.image[:, 170:] = result.smoothed[:, 175:] = np.nan
        result.labels[:, 175:] = 0
    row = foj.summary(result).iloc[0]
    per_mm2 = 1e6 / (1.5 * 3**0.5 * 12**2)
    intercept = counted_intercept(sites, 240 * np.array(scale), rng) / 1e3
    assert row["grain_number_planimetric"] == pytest.approx(np.log2(per_mm2 / 15.5) + 1, abs=0.1)
    assert row["grain_number_intercept"] == pytest.approx(2 * np.log2(0.32 / intercept), abs=0.1)
    assert row["density_per_mm2"] == pytest.approx(per_mm2, rel=0.05)
    assert (row["unit"], row["notes"]) == ("um", "")


def test_a_honeycomb_is_summed_up_from_its_whole_cells():
    result = tiled_result(hexagon_sites(14, 120), (120, 120))
    row = foj.summary(result).iloc[0]
    assert row["count"] == len(np.unique(result.regions())) > row["whole_count"] > 10
    assert (row["mean_area"], row["mean_shape_index"]) == pytest.approx((1.5 * 3**0.5 * 14**2, 3.722), rel=0.003)
    assert row["area_cv"] < 0.005
    assert (row["six_neighbors_share"], row["unit"]) == (1, "pixel")
    assert row[["grain_number_planimetric", "grain_number_intercept", "density_per_mm2"]].isna().all()
    assert "needs a pixel size" in row["notes"]
    assert "50 grains" in foj.summary(replace(result, source=Source(units=("nm", "nm"))))["notes"][0]


def test_planes_are_pooled_or_listed():
    result = tee_result((3,), source=Source(scale=(5.0, 1.0, 1.0), units=("s", "mm", "mm")))
    result.smoothed[1] = np.nan
    pooled, each = foj.summary(result), foj.summary(result, each_plane=True)
    assert pooled[["count", "planes", "field_area"]].values.tolist() == [[6, 2, 2 * 24 * 32]]
    assert each[["t", "count"]].values.tolist() == [[0, 3], [10, 3]]
    np.testing.assert_allclose(each["mean_intercept"][1], np.pi * 24 * 32 / (2 * 44), rtol=1e-3)
