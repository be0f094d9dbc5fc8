"""Who descends from whom in a movie."""

import numpy as np
import pandas as pd

from ..model.solution import Solution
from ..segmentation import regions
from ..tracking.movie import movies, time_axis
from .event_table import event_table


def parents(events: pd.DataFrame) -> dict[int, int]:
    """Map each daughter's label to her mother's, for the divisions in an event table that were not rejected.

    A mother's last frame always comes before her daughters' first.
    """
    divisions = events[(events["kind"] == "division") & (events["review"] != "rejected")]
    families = divisions[["label_1", "label_2", "label_3"]].to_numpy().tolist()
    return {daughter: mother for mother, *daughters in families for daughter in daughters}


def track_table(result: Solution, events: pd.DataFrame | None = None) -> pd.DataFrame:
    """List the unbroken runs of each label, as the Cell Tracking Challenge wants them.

    The columns are `track` (from 1), `label`, the `first` and `last` frame in the result, and the `parent` track, or 0.
    The parent of a label that comes back after a gap is its own earlier run. `events` is the result's `event_table`.
    """
    mothers = parents(event_table(result) if events is None else events)
    runs: list[list[int]] = []
    for movie in movies(regions(result), time_axis(result)):
        latest: dict[int, list[int]] = {}
        for frame in range(len(movie)):
            for label in movie[frame].labels.tolist():
                if label in latest and latest[label][3] == frame - 1:
                    latest[label][3] = frame
                    continue
                parent = latest.get(label) or latest.get(mothers.get(label, 0))
                latest[label] = [len(runs) + 1, label, frame, frame, parent[0] if parent else 0]
                runs.append(latest[label])
    return pd.DataFrame(np.array(runs, np.int64).reshape(-1, 5), columns=["track", "label", "first", "last", "parent"])
