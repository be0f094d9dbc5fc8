"""What happens to the cells of a movie: divisions, cells that vanish or appear, and exchanges of neighbours."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ..model.axes import named_source
from ..model.solution import Solution
from ..segmentation import regions
from ..tracking.exchanges import exchanges
from ..tracking.lineage import LEAST_LIFE, Split, spans, splits
from ..tracking.movie import Movie, movies, time_axis
from ..walls.corrections import AnySolution, corrected, corrections_of
from .segments import cut_labels, gaps_of
from .vertex_table import position_columns

_EVENT_KINDS = ("division", "vanishing", "appearance", "exchange")
_REVIEWS = {-1: "", 0: "rejected", 1: "confirmed"}
_SAME_EVENT = 5.0  # pixels by which an edit may move an event that keeps its review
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
        (`axis-0`, …) and in the world; `label_1` to `label_4`, with 0 for none; whether it is `suspect`; the
        `reason`; and your `review`, which is "confirmed", "rejected" or empty. The labels of a "division" are the
        mother and her daughters; of a "vanishing" or an "appearance", the cell; of an "exchange", the two cells that
        part and the two that meet.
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
    places = np.reshape(positions, (-1, labels.ndim))
    verdicts = _verdicts(result, places, np.array([_EVENT_KINDS.index(event.kind) for event in events], int))
    doubted = np.array([bool(event.reason) for event in events], bool)
    return pd.DataFrame(
        {
            "kind": pd.Categorical([event.kind for event in events], _EVENT_KINDS),
            **position_columns(places, named_source(result)),
            **{f"label_{number}": column for number, column in enumerate(cells.T, 1)},
            "suspect": np.where(verdicts < 0, doubted, verdicts == 0),
            "reason": pd.array([event.reason for event in events], dtype="string"),
            "review": pd.array([_REVIEWS[verdict] for verdict in verdicts.tolist()], dtype="string"),
        }
    )


def review_event(result: AnySolution, event: Any, confirmed: bool | None) -> AnySolution:
    """Record that the user confirmed or rejected a row of the result's `event_table`. None takes that back."""
    ndim = result.boundaries.ndim
    place = np.array([event[f"axis-{axis}"] for axis in range(ndim)], float) - result.source.origin(ndim)
    row = np.array([*place, _EVENT_KINDS.index(event["kind"]), -1 if confirmed is None else bool(confirmed)])
    earlier = corrections_of(result).reviewed_events
    others = [] if earlier is None else list(earlier[(earlier[:, :-1] != row[:-1]).any(axis=1)])
    return corrected(result, reviewed_events=np.array([*others, row]))


def _verdicts(result: Solution, places: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Return 1, 0 or -1 for each event. A review goes to the nearest of its kind in its frame, since labels change."""
    verdicts, reviews = np.full(len(places), -1), corrections_of(result).reviewed_events
    for *plane, row, column, kind, verdict in [] if reviews is None else reviews.tolist():
        distances = np.hypot(*(places[:, -2:] - (row, column)).T)
        distances[(kinds != kind) | (places[:, :-2] != plane).any(axis=1)] = np.inf
        if distances.min(initial=np.inf) <= _SAME_EVENT:
            verdicts[distances.argmin()] = np.sign(verdict)
    return verdicts


def _events(movie: Movie, result: Solution) -> Iterator[_Event]:
    frames = movie.tracked_frames()
    order = {frame: at for at, frame in enumerate(frames)}
    lives = spans(movie, frames)
    brief = {
        label
        for label, (first, last) in lives.items()
        if order[last] - order[first] + 1 < LEAST_LIFE and first != frames[0] and last != frames[-1]
    }
    for earlier, later in pairwise(frames):
        if movie.share_cells(earlier, later):
            yield from _changes(movie, result, earlier, later, lives, brief)
    for each in exchanges(movie, frames):
        cells = (*each.parting, *each.meeting)
        reasons = {"both walls are short": not each.is_clear, "a cell is fleeting": not brief.isdisjoint(cells)}
        yield _Event("exchange", each.frame, each.position, cells, _first(reasons))


def _changes(
    movie: Movie, result: Solution, earlier: int, later: int, lives: dict[int, tuple[int, int]], brief: set[int]
) -> Iterator[_Event]:
    """Find the cells that begin or end between two frames, other than by crossing the frame or the mask.

    A gap in a track is one event, at its start, and so is a fleeting cell.
    """
    before, after = movie[earlier], movie[later]
    gaps = [gaps_of(result, movie.plane(frame)) for frame in (earlier, later)]
    # A cell within a pixel or two of the mask may be under it in the next frame.
    either = ndimage.binary_dilation(gaps[0] | gaps[1], iterations=2) if np.any(gaps) else gaps[0]
    cut = {label for frame in (earlier, later) for label in np.unique(cut_labels(movie.frames[frame], either)).tolist()}
    explained = set(cut)
    for split in splits(movie, earlier, later):
        family = (split.mother, *split.daughters)
        if _ends_mother(split, lives, earlier, later) and (split.even or cut.isdisjoint(family)):
            explained.update(family)
            reasons = {
                "a cell is fleeting": not brief.isdisjoint(family),
                "the daughters' areas do not fit": not split.even,
                "it touches the border": cut.issuperset(family),
                "the movie ends there": later == len(movie) - 1,
            }
            middle = after.centres[np.searchsorted(after.labels, split.daughters)].mean(axis=0)
            yield _Event("division", later, middle, family, _first(reasons))
    for label in sorted(set(np.setdiff1d(before.labels, after.labels).tolist()) - explained - brief):
        if movie.overlap_shares(label, earlier, later).get(-1, 0) == 0:
            centre = before.centres[before.index(label)]
            reasons = {
                "it comes back": lives[label][1] > later,
                "it had not shrunk": before.area(label) > _SHRUNK * np.pi / 4 * before.diameter**2,
            }
            yield _Event("vanishing", later, centre + movie.shift(earlier, later, centre), (label,), _first(reasons))
    for label in sorted(set(np.setdiff1d(after.labels, before.labels).tolist()) - explained):
        if lives[label][0] == later and movie.overlap_shares(label, later, earlier).get(-1, 0) == 0:
            reason = "a cell is fleeting" if label in brief else "it has no mother"
            yield _Event("appearance", later, after.centres[after.index(label)], (label,), reason)


def _ends_mother(split: Split, lives: dict[int, tuple[int, int]], earlier: int, later: int) -> bool:
    """Say whether the mother's track ends where both daughters' begin, so that the lineage runs forwards."""
    return lives[split.mother][1] == earlier and all(lives[label][0] == later for label in split.daughters)


def _first(reasons: dict[str, bool]) -> str:
    return next((reason for reason, holds in reasons.items() if holds), "")
