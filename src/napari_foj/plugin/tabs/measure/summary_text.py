"""The summary of the regions in a few lines."""

import numpy as np
import pandas as pd

from ....measure.vertex_table import column_unit
from ....regions.confidence import LOW_CONFIDENCE
from ....result import Result
from ...parts.plots import number


def looks_like_grains(result: Result) -> bool:
    """Guess whether a grain number is wanted: not for stained walls, separate objects or a movie."""
    parameters = result.parameters
    return parameters.structure != "bright_lines" and not parameters.objects and parameters.planes != "time"


def summary_text(result: Result, row: pd.Series, *, grains: bool) -> tuple[str, str]:
    """Return the lines, with the grain number if `grains`, and their tooltip."""
    size = "volume" if "mean_volume" in row else "area"
    unit = column_unit(result, size).replace("pixel", "px")
    counts = f"{int(row['count']):,} regions, {int(row['whole_count']):,} whole"
    if np.isfinite(row.get("density_per_mm2", np.nan)):
        counts += f"; {number(row['density_per_mm2'])} per mm²"
    elif np.isfinite(row.get("density", np.nan)):
        counts += f"; {number(row['density'])} per {unit}"
    sizes = f"Mean {size} {number(row[f'mean_{size}'])} ± {number(row[f'{size}_sd'])} {unit} (SD)"
    lines = [counts, sizes if row["whole_count"] else f"No mean {size}, since no region is whole"]
    remarks = []
    if np.isfinite(share := row.get("six_neighbors_share", np.nan)):
        remarks.append(f"{share:.0%} have six neighbours")
    if np.isfinite(confidence := row.get("confidence", np.nan)):
        remarks.append(f"{'low ' if confidence < LOW_CONFIDENCE else ''}confidence {confidence:.2f}")
    if remarks:
        lines.append("; ".join(remarks))
    planimetric, intercept = (row.get(f"grain_number_{way}", np.nan) for way in ("planimetric", "intercept"))
    if grains and np.isfinite(planimetric):
        weak = " (too few)" if "reliable" in row["notes"] else ""
        lines.append(f"G {planimetric:.2f} planimetric, {intercept:.2f} intercept{weak}")
    elif "pixel" in column_unit(result, "x"):
        lines.append("In pixels: type the pixel size under Analyse")
    notes = "Sizes are those of the whole regions, which touch neither the frame nor the mask.\n"
    if grains:
        notes += f"G is the grain number after ASTM E112. {row['notes']}"
    return "\n".join(lines), notes.strip()
