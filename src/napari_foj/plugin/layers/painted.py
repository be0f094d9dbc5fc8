"""What the user has done to a regions layer with napari's own tools."""

from typing import Any

import numpy as np
import pandas as pd

from ...editing.edits import accept_painted
from ...result import Result
from ...walls.corrections import region_columns, with_region_columns


def with_painting(result: Result, data: Any, features: pd.DataFrame, ours: dict[str, Any]) -> Result:
    """Return the result with the layer's paint and the user's own columns, or itself if there is nothing new.

    `ours` is our entry in the layer's metadata, which holds the labels and the features that it was last given.
    """
    if isinstance(data, np.ndarray) and not np.array_equal(data, ours["labels"]):
        if data.shape != result.boundaries.shape:
            raise ValueError(f"The regions layer has shape {data.shape}, and its result has {result.boundaries.shape}.")
        painted = accept_painted(result, data)
    else:
        painted = result
    given = ours.get("features")
    if given is None or "index" not in features:
        return painted
    noted = set(region_columns(result))
    own = [name for name in features if name not in given or name in noted]
    before = [name for name in given if name in noted]
    if own == before and (not own or features[own].equals(given[own])):
        return painted
    return with_region_columns(painted, features[own].set_axis(features["index"].to_numpy()))


def slivers(result: Result, data: Any) -> int:
    """Count the pieces below the least size that the paint in `data` has cut off. `result` gave them new labels."""
    if result.labels is None or not isinstance(data, np.ndarray):
        return 0
    _, sizes = np.unique(result.labels[result.labels > data.max()], return_counts=True)
    return int((sizes < result.parameters.min_area).sum())
