"""Cell divisions: which new cells are the daughters of which."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from .movie import Movie, renamed

# The share of a daughter that must lie where her mother was.
WITHIN = 0.5
# A daughter has at least this share of the two's area, in a division that is not in doubt.
LEAST_SHARE = 0.25
# The two's area over their mother's. A cell rounds up and spreads to divide, so they may have much less.
_GROWTH = 0.4, 1.6
# A cell that is seen in fewer frames than this, away from the movie's ends, may be no cell.
LEAST_LIFE = 3


@dataclass(frozen=True)
class Split:
    """One cell of a frame that is two in the next."""

    mother: int
    daughters: tuple[int, int]  # one may still have the mother's label
    even: bool  # whether the three areas are those of a division


def spans(movie: Movie, frames: list[int]) -> dict[int, tuple[int, int]]:
    """Return the first and the last of these frames that holds each label."""
    found: dict[int, tuple[int, int]] = {}
    for frame in frames:
        for label in movie[frame].labels.tolist():
            found[label] = found.get(label, (frame,))[0], frame
    return found


def splits(movie: Movie, earlier: int, later: int) -> list[Split]:
    """Find the cells of one frame that are two in the next."""
    before, after = movie[earlier], movie[later]
    families: dict[int, list[int]] = {}
    for label in np.setdiff1d(after.labels, before.labels).tolist():
        under = movie.overlap_shares(label, later, earlier)
        # A mother that is gone explains a new cell better than a neighbour that goes on.
        shares = {name: share * (1 if name in after else 2) for name, share in under.items() if name > 0}
        if shares and shares[mother := max(shares, key=shares.__getitem__)] >= WITHIN:
            families.setdefault(mother, [mother] if mother in after else []).append(label)
    found = []
    for mother, family in families.items():
        if len(family) >= 2:
            one, other = sorted(sorted(family, key=after.area)[-2:])
            total = after.area(one) + after.area(other)
            balanced = min(after.area(one), after.area(other)) >= LEAST_SHARE * total
            found.append(
                Split(mother, (one, other), balanced and _GROWTH[0] < total / before.area(mother) < _GROWTH[1])
            )
    return found


def label_daughters(movie: Movie, count: int, among: Collection[int] | None = None) -> int:
    """End the label of each cell that splits evenly and for good, in place, and return the highest label.

    `count` is the highest so far. With `among`, only the divisions in which one of those labels takes part count,
    and none from the first frame: an edit of that frame alone must not rename a whole track.
    """
    frames = movie.tracked_frames()
    lives, mothers = spans(movie, frames), {}
    for at, (earlier, later) in enumerate(pairwise(frames), 1):
        if movie.share_cells(earlier, later):
            mothers[later] = [
                split.mother
                for split in splits(movie, earlier, later)
                if (among is None or (at > 1 and any(label in among for label in (split.mother, *split.daughters))))
                and lives[split.mother][1] >= later
                and _is_division(movie, split, lives, earlier, frames[at : at + LEAST_LIFE])
            ]
    names: dict[int, int] = {}
    for frame in frames:
        for mother in mothers.get(frame, []):
            count += 1
            names[mother] = count
        if names:
            movie.frames[frame] = renamed(movie.frames[frame], names)
            movie.invalidate(frame)
    return count


def _is_division(movie: Movie, split: Split, lives: dict[int, tuple[int, int]], earlier: int, ahead: list[int]) -> bool:
    """Say whether the daughters of an even split are new, and both in each of the frames `ahead`."""
    # Where the frame cuts the mother and a daughter is new at the frame, a cell may only have come into view.
    newcomers = [label for label in split.daughters if label != split.mother]
    may_enter = movie[earlier].is_cut(split.mother) and all(map(movie[ahead[0]].is_cut, newcomers))
    return (
        split.even
        and not may_enter
        and all(lives[label][0] == ahead[0] for label in newcomers)
        and all(label in movie[frame] for label in split.daughters for frame in ahead)
        and not any(_rejoins(movie, one, other, lives[one][1]) for one, other in permutations(split.daughters))
    )


def _rejoins(movie: Movie, label: int, sister: int, last: int) -> bool:
    """Say whether a daughter's track ends, in frame `last`, by merging with her sister at full size."""
    if last + 1 == len(movie) or movie.host(label, last, last + 1, WITHIN) != sister or sister not in movie[last]:
        return False
    return movie[last].area(label) >= LEAST_SHARE * movie[last + 1].area(sister)
