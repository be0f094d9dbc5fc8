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


def steel(**changes):
    sites = hexagon_sites(10, 150)
    return sites, tiled_result(sites, (150, 150), source=Source(units=("um", "um")), **changes)


@pytest.mark.parametrize("offset", [0, 8])
def test_masked_pits_in_grains_or_on_their_walls_leave_the_grain_number(offset):
    sites, result = steel()
    pits = KDTree(sites + np.array([0, offset])).query(np.moveaxis(np.indices((150, 150)), 0, -1))[0] < 3
    pitted = replace(result, image=np.where(pits, np.nan, result.image))
    plain, masked = (foj.summary(each).filter(like="grain_number") for each in (result, pitted))
    np.testing.assert_allclose(masked, plain, atol=0.05)


def test_empty_ground_is_no_part_of_the_field_and_is_named_if_it_has_a_label():
    sites, result = steel()
    colony = np.append(False, np.linalg.norm(sites - 75, axis=1) < 45)[result.labels]
    row = foj.summary(replace(result, labels=result.labels * colony)).iloc[0]
    assert row["density"] == pytest.approx(1 / (1.5 * 3**0.5 * 10**2), rel=0.01)
    assert row["mean_intercept"] == pytest.approx(np.pi * 1.5 * 3**0.5 * 10 / 6, rel=0.02)
    assert (row["six_neighbors_share"], "background" in row["notes"]) == (1, False)
    assert "Region 999 " in foj.summary(replace(result, labels=np.where(colony, result.labels, 999)))["notes"][0]


def test_a_frame_without_walls_is_no_cell_and_a_tracked_grain_counts_once():
    source = Source(units=("s", "um", "um"))
    labels = np.stack([tee_result().regions()] * 34 + [np.full((24, 32), 4, np.int32)])
    row = foj.summary(tee_result((35,), labels=labels, source=source)).iloc[0]
    assert (row["count"], row["planes"], row["field_area"]) == (3, 34, 34 * 24 * 32)
    assert "50 grains" in row["notes"]


def test_confidence_is_that_of_the_regions_as_found(monkeypatch):
    monkeypatch.setattr("napari_foj.measure.summary.confidence", lambda _: np.array([0.9, 0.3]))
    result = tee_result((2,))
    edited = result.with_regions(result.regions() * (result.regions() != 5))
    assert foj.summary(edited, each_plane=True)["confidence"].tolist() == [0.9, 0.3]
    assert foj.summary(edited)["confidence"][0] == pytest.approx((3 * 0.9 + 2 * 0.3) / 5)
    assert np.isnan(foj.summary(result.with_regions(10 * result.regions()))["confidence"][0])
