import numpy as np
import pandas as pd
import pytest
from scipy import stats

from napari_foj.batch.statistics import pooled_figures


def pooled(**columns):
    return pooled_figures(pd.DataFrame({"subfolder": "a", "unit": "um"} | columns)).set_index(["measure", "unit"])


def test_an_interval_is_students_over_the_fields_that_have_the_figure():
    areas = [90.0, 110, 130, 104]
    row = pooled(mean_area=[*areas, np.nan]).loc["mean_area", "um^2"]
    low, high = stats.ttest_1samp(areas, 0).confidence_interval()
    assert row[["fields", "mean", "ci95_low", "ci95_high"]].tolist() == pytest.approx([4, 108.5, low, high])
    assert row["relative_accuracy_percent"] == pytest.approx(100 * (high - 108.5) / 108.5)


def test_the_grain_number_comes_from_the_mean_count_or_intercept():
    """One more in G is twice the grains, or an intercept that is shorter by √2."""
    figures = pooled(grain_number_planimetric=[5, 5, 6, 6], grain_number_intercept=[5, 5, 7, 7]).droplevel("unit")
    assert figures["mean"].tolist() == pytest.approx([5 + np.log2(1.5), 5 - 2 * np.log2(0.75)])
    ends = np.array(stats.ttest_1samp([1, 1, 0.5, 0.5], 0).confidence_interval())
    assert figures.iloc[1][["ci95_high", "ci95_low"]].tolist() == pytest.approx(5 - 2 * np.log2(ends))


def test_lengths_are_converted_and_pixels_are_pooled_apart():
    figures = pooled(unit=["um", "um", "nm", "pixel"], mean_area=[1, 2, 3e6, 500], density=[1, 2, 3e-6, 7])
    assert figures["mean"].to_dict() == pytest.approx(
        {("mean_area", "um^2"): 2, ("mean_area", "pixel^2"): 500, ("density", "um^-2"): 2, ("density", "pixel^-2"): 7}
    )
    assert np.isnan(figures.loc[("density", "pixel^-2"), "ci95_low"])
