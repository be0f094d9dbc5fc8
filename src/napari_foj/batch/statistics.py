"""Figures pooled over the fields of each subfolder, with their precision after ASTM E112."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..model.axes import METRES, unit_symbol

COLUMNS = ["subfolder", "measure", "unit", "fields", "mean", "ci95_low", "ci95_high", "relative_accuracy_percent"]
# The summary's figures that are pooled, with the power of the unit of length that each is in.
_POWERS = {
    "count": 0,
    "density": -2,
    "density_per_mm2": 0,
    "mean_area": 2,
    "area_cv": 0,
    "mean_volume": 3,
    "volume_cv": 0,
    "mean_surface_area": 2,
    "mean_equivalent_diameter": 1,
    "mean_shape_index": 0,
    "six_neighbors_share": 0,
    "mean_neighbors": 0,
    "mean_intercept": 1,
}
# G = slope × log₁₀(x) + offset, where x is the grains per mm², or the mean intercept in mm.
_GRAIN_NUMBERS = {"grain_number_planimetric": (3.321928, -2.954), "grain_number_intercept": (-6.643856, -3.288)}


def pooled_figures(summary: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each subfolder and measure: the mean over fields, and its 95% confidence interval.

    The interval is t s / √n, and the relative accuracy is that over the mean. A grain number comes from the mean of
    the fields' counts or intercepts, and is not itself averaged. Fields without a pixel size are pooled apart.
    """
    rows = []
    if "unit" in summary:
        measured = summary[summary["unit"].notna()]
        for subfolder, fields in measured.groupby("subfolder", sort=False):
            rows += [{"subfolder": subfolder} | row for row in _rows(fields)]
    return pd.DataFrame(rows, columns=COLUMNS)


def common_units(units: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the unit that each row is pooled in, the commonest length where it has one, and the factor to it."""
    metres = units.map({unit: METRES.get(unit_symbol(unit), np.nan) for unit in units.unique()}).astype(float)
    if metres.isna().all():
        return units, metres.fillna(1.0)
    common = units[metres.notna()].mode()[0]
    return units.where(metres.isna(), common), (metres / METRES[unit_symbol(common)]).fillna(1.0)


def _rows(fields: pd.DataFrame) -> Iterator[dict[str, Any]]:
    units, factors = common_units(fields["unit"])
    for measure in filter(fields.__contains__, (*_POWERS, *_GRAIN_NUMBERS)):
        power = _POWERS.get(measure, 0)
        values = pd.to_numeric(fields[measure], errors="coerce").astype(float) * factors**power
        values = values[np.isfinite(values)]
        labels = units + (f"^{power}" if power != 1 else "") if power else pd.Series("", fields.index)
        for unit, alike in values.groupby(labels):
            figures = _grain_number(alike, *_GRAIN_NUMBERS[measure]) if measure in _GRAIN_NUMBERS else _mean(alike)
            yield dict(zip(COLUMNS[1:], (measure, unit, len(alike), *figures), strict=True))


def _mean(values: pd.Series) -> tuple[float, ...]:
    mean, half = values.mean(), stdtrit(len(values) - 1, 0.975) * values.sem()
    return mean, mean - half, mean + half, 100 * half / abs(mean) if mean else np.nan


def _grain_number(numbers: pd.Series, slope: float, offset: float) -> tuple[float, ...]:
    *sizes, accuracy = _mean(10 ** ((numbers - offset) / slope))
    with np.errstate(divide="ignore"):  # an interval that reaches 0 leaves G unbounded on that side
        mean, *ends = slope * np.log10(np.maximum(sizes, 0)) + offset
    return mean, *np.sort(ends), accuracy
