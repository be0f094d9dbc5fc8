"""What happens to the cells of a movie: divisions, cells that vanish or appear, and exchanges of neighbours."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ..model.axes import named_source
from ..model.solution import Solution
from ..segmentation import regions
from ..tracking.exchanges import exchanges
from ..tracking.lineage import spans, splits
from ..tracking.movie import Movie, movies, time_axis
from .segments import cut_labels, gaps_of
from .vertex_table import position_columns

_EVENT_KINDS = ("division", "vanishing", "appearance", "exchange")
# A cell that is seen in fewer frames than this, away from the movie's ends, may be no cell.
_LEAST_LIFE = 3
# A cell that leaves a tissue first shrinks, to this share of the area of a typical cell or less.
_SHRUNK = 0.35


class _Event(NamedTuple):
    kind: str
    frame: int
    position: np.ndarray
    labels: tuple[int, ...]
    reason: str  # why it is suspect, if it is


def event_table(result: Solution) -> pd.DataFrame:
    """Find the events of a movie that was analysed with `planes="time"`.

    Returns
    -------
    DataFrame
        A row for each, in the order of time: its `kind`; its place in the first frame that shows it, in pixels
        (`axis-0`, …) and in the world; `label_1` to `label_4`, with 0 for none; whether it is `suspect`; and the
        `reason`. The labels of a "division" are the mother and her daughters; of a "vanishing" or an "appearance", the
        cell; of an "exchange", the two cells that part and the two that meet.
    """
    axis, labels = time_axis(result), regions(result)
    events, positions = [], []
    for movie in movies(labels, axis):
        found = sorted(
            _events(movie, result), key=lambda event: (event.frame, _EVENT_KINDS.index(event.kind), event.labels)
        )
        positions += [(*movie.plane(event.frame), *event.position) for event in found]
        events += found
    cells = np.array([(*event.labels, 0, 0, 0)[:4] for event in events], int).reshape(-1, 4)
    return pd.DataFrame(
        {
            "kind": pd.Categorical([event.kind for event in events], _EVENT_KINDS),
            **position_columns(np.reshape(positions, (-1, labels.ndim)), named_source(result)),
            **{f"label_{number}": column for number, column in enumerate(cells.T, 1)},
            "suspect": np.array([bool(event.reason) for event in events], bool),
            "reason": pd.array([event.reason for event in events], dtype="string"),
        }
    )


def _events(movie: Movie, result: Solution) -> Iterator[_Event]:
    frames = movie.linked()
    order = {frame: at for at, frame in enumerate(frames)}
    lives = spans(movie, frames)
    brief = {
        label
        for label, (first, last) in lives.items()
        if order[last] - order[first] + 1 < _LEAST_LIFE and first != frames[0] and last != frames[-1]
    }
    for earlier, later in pairwise(frames):
        if movie.share_cells(earlier, later):
            yield from _changes(movie, result, earlier, later, lives, brief)
    for each in exchanges(movie, frames):
        cells = (*each.parting, *each.meeting)
        reason = "a wall is short or fleeting" * (not each.is_clear) or "a cell is fleeting" * bool(brief & {*cells})
        yield _Event("exchange", each.frame, each.position, cells, reason)


def _changes(
    movie: Movie, result: Solution, earlier: int, later: int, lives: dict[int, tuple[int, int]], brief: set[int]
) -> Iterator[_Event]:
    """The cells that begin or end between two frames, other than by crossing the frame or the mask."""
    before, after = movie[earlier], movie[later]
    gaps = [gaps_of(result, movie.plane(frame)) for frame in (earlier, later)]
    # A cell within a pixel or two of the mask may be under it in the next frame.
    either = ndimage.binary_dilation(gaps[0] | gaps[1], iterations=2) if np.any(gaps) else gaps[0]
    cut = {label for frame in (earlier, later) for label in np.unique(cut_labels(movie.frames[frame], either)).tolist()}
    explained = set(cut)
    for split in splits(movie, earlier, later):
        family = (split.mother, *split.daughters)
        explained.update(family)
        if cut.isdisjoint(family) or split.even:
            returns = any(lives[label][0] < later for label in split.daughters if label != split.mother)
            reasons = {
                "a daughter was seen before": returns,
                "a cell is fleeting": not brief.isdisjoint(family),
                "the daughters' areas do not fit": not split.even,
                "it touches the border": not cut.isdisjoint(family),
            }
            middle = after.centres[np.searchsorted(after.names, split.daughters)].mean(axis=0)
            yield _Event("division", later, middle, family, _first(reasons))
    for label in sorted(set(np.setdiff1d(before.names, after.names).tolist()) - explained):
        if movie.under(label, earlier, later).get(-1, 0) == 0:
            centre = before.centres[before.index(label)]
            reasons = {
                "it comes back": lives[label][1] > later,
                "a cell is fleeting": label in brief,
                "it had not shrunk": before.area(label) > _SHRUNK * np.pi / 4 * before.diameter**2,
            }
            yield _Event("vanishing", later, centre + movie.shift(earlier, later, centre), (label,), _first(reasons))
    for label in sorted(set(np.setdiff1d(after.names, before.names).tolist()) - explained):
        if movie.under(label, later, earlier).get(-1, 0) == 0:
            reason = "it was seen before" if lives[label][0] < later else "it has no mother"
            yield _Event("appearance", later, after.centres[after.index(label)], (label,), reason)


def _first(reasons: dict[str, bool]) -> str:
    return next((reason for reason, holds in reasons.items() if holds), "")
