"""The summary of the regions in a few lines."""

import numpy as np
import pandas as pd

from ....measure.vertex_table import column_unit
from ....result import Result
from ...parts.plots import number


def summary_text(result: Result, row: pd.Series) -> tuple[str, str]:
    """The lines, and what else there is to say about them."""
    size = "volume" if "mean_volume" in row else "area"
    unit = column_unit(result, size).replace("pixel", "px")
    counts = f"{int(row['count']):,} regions, {int(row['whole_count']):,} whole"
    if np.isfinite(row.get("density_per_mm2", np.nan)):
        counts += f"; {number(row['density_per_mm2'])} per mm²"
    elif np.isfinite(row.get("density", np.nan)):
        counts += f"; {number(row['density'])} per {unit}"
    sizes = f"Mean {size} {number(row[f'mean_{size}'])} ± {number(row[f'{size}_sd'])} {unit} (SD)"
    lines = [counts, sizes if row["whole_count"] else f"No mean {size}, since no region is whole"]
    if np.isfinite(share := row.get("six_neighbors_share", np.nan)):
        lines.append(f"{share:.0%} have six neighbours")
    planimetric, intercept = (row.get(f"grain_number_{way}", np.nan) for way in ("planimetric", "intercept"))
    if np.isfinite(planimetric):
        weak = " (too few)" * ("reliable" in row["notes"])
        lines.append(f"G {planimetric:.2f} planimetric, {intercept:.2f} intercept{weak}")
    elif "pixel" in column_unit(result, "x"):
        lines.append("In pixels: type the pixel size under Analyse")
    notes = "Sizes are those of the whole regions, which touch neither the frame nor the mask.\n"
    return "\n".join(lines), notes + f"G is the grain number after ASTM E112. {row['notes']}"
