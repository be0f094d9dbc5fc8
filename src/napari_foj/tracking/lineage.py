"""Which new cells are the daughters of which."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .movie import Movie, renamed

# The share of a daughter that must lie where her mother was.
WITHIN = 0.5
# A daughter has at least this share of the two's area, in a division that is not in doubt.
LEAST_SHARE = 0.25
# The two together have the mother's area, within this factor.
_GROWTH = 1.6


@dataclass(frozen=True)
class Split:
    mother: int
    daughters: tuple[int, int]  # one may still have the mother's label
    even: bool
    cut: bool  # by the frame


def spans(movie: Movie, frames: list[int]) -> dict[int, tuple[int, int]]:
    """The first and last of these frames in which each label is."""
    found: dict[int, tuple[int, int]] = {}
    for frame in frames:
        for label in movie[frame].names.tolist():
            found[label] = found.get(label, (frame,))[0], frame
    return found


def splits(movie: Movie, earlier: int, later: int) -> list[Split]:
    """The cells of one frame that are two in the next."""
    before, after = movie[earlier], movie[later]
    families: dict[int, list[int]] = {}
    for label in np.setdiff1d(after.names, before.names).tolist():
        under = movie.under(label, later, earlier)
        # A mother that is gone explains a new cell better than a neighbour that goes on.
        shares = {name: share * (1 if name in after else 2) for name, share in under.items() if name > 0}
        if shares and shares[mother := max(shares, key=shares.__getitem__)] >= WITHIN:
            families.setdefault(mother, [mother] if mother in after else []).append(label)
    found = []
    for mother, family in families.items():
        if len(family) >= 2:
            one, other = sorted(sorted(family, key=after.area)[-2:])
            total = after.area(one) + after.area(other)
            even = min(after.area(one), after.area(other)) >= LEAST_SHARE * total
            even &= 1 / _GROWTH < total / before.area(mother) < _GROWTH
            cut = before.cut[before.index(mother)] or after.cut[[after.index(one), after.index(other)]].any()
            found.append(Split(mother, (one, other), even, bool(cut)))
    return found


def name_daughters(movie: Movie, count: int) -> int:
    """Give a new label to each daughter that has her mother's, if both last. Returns the highest label."""
    frames = movie.linked()
    lives, births = spans(movie, frames), {}
    for at, (earlier, later) in enumerate(pairwise(frames), 1):
        if movie.share_cells(earlier, later):
            births[later] = [
                split.mother
                for split in splits(movie, earlier, later)
                if split.even
                and not split.cut
                and split.mother in split.daughters
                and lives[sum(split.daughters) - split.mother][0] == later
                and all(label in movie[frame] for label in split.daughters for frame in frames[at : at + 3])
            ]
    names: dict[int, int] = {}
    for frame in frames:
        for mother in births.get(frame, []):
            count += 1
            names[mother] = count
        if names:
            movie.frames[frame] = renamed(movie.frames[frame], names)
            movie.changed(frame)
    return count
