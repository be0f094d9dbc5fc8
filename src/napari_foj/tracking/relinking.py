"""Linked labels put right after an edit, touching only the cells that it changed."""

import numpy as np

from .lineage import LEAST_SHARE, WITHIN
from .matching import LEAST_OVERLAP, MEMORY
from .movie import Movie, best_pairs, movies, renamed

# A region that keeps this intersection over union with one from before the edit is the same region.
_SAME = 0.8


def relink(before: np.ndarray, after: np.ndarray, axis: int) -> np.ndarray:
    """`after`, an edit of the linked labels `before`, with each reshaped region linked to the frames on either side.

    Outlines stay as they are. Where that joins two tracks, the later one takes the label of the earlier in all its
    frames. A region that was only given another label keeps it: that is how a user mends a link.
    """
    labels, count = after.copy(), int(max(before.max(initial=0), after.max(initial=0)))
    for old, movie in zip(movies(before, axis), movies(labels, axis), strict=True):
        edited = [frame for frame in range(len(movie)) if not np.array_equal(old.frames[frame], movie.frames[frame])]
        for frame in edited:
            if touched := _reshaped(old.frames[frame], movie, frame):
                count = _relink_frame(movie, frame, touched, count)
    return labels


def _reshaped(old: np.ndarray, movie: Movie, frame: int) -> list[int]:
    new = movie.frames[frame]
    changed, found = old != new, []
    for label in np.intersect1d(np.union1d(old[changed], new[changed]), movie[frame].names).tolist():
        window = movie.window(frame, [label])
        names, counts = np.unique(old[window][new[window] == label], return_counts=True)
        union = counts.sum() + np.count_nonzero(old == names[counts.argmax()]) - counts.max()
        if counts.max() < _SAME * union:
            found.append(label)
    return found


def _relink_frame(movie: Movie, frame: int, touched: list[int], count: int) -> int:
    settled = set(movie[frame].names.tolist()) - set(touched)
    earlier, later = _beside(movie, frame, -1), _beside(movie, frame, 1)
    past, future = (_overlaps(movie, frame, other, touched, settled) for other in (earlier, later))
    heirs = _paired(future)
    # Where a cell divides, neither daughter takes her label.
    if earlier is not None:
        for mother in {name for _, name in past}:
            daughters = {label: past[label, name] for label, name in past if name == mother and label in heirs}
            if _is_division(mother, {heirs[label]: shares[::-1] for label, shares in daughters.items()}):
                past = {pair: shares for pair, shares in past.items() if pair[1] != mother}
    names = _paired(past)
    for label, name in names.items():
        if _is_division(name, {heir: shares for (owner, heir), shares in future.items() if owner == label}):
            future = {pair: shares for pair, shares in future.items() if pair[0] != label}
    heirs = _paired(future, names)

    for label in touched:
        if label not in names and label in heirs and heirs[label] not in names.values():
            names[label] = heirs[label]
    for label in touched:
        if label not in names:
            # Its label may be another region's by now, or that of a track to which it does not belong.
            is_taken = label in names.values() or label in heirs.values()
            count += is_taken
            names[label] = count if is_taken else label
    movie.frames[frame] = renamed(movie.frames[frame], names)
    movie.changed(frame)
    return _rename_after(movie, frame, {heir: names[label] for label, heir in heirs.items()}, count)


def _beside(movie: Movie, frame: int, step: int) -> int | None:
    """The nearest frame on one side that is not blank."""
    others = (other for other in range(frame + step, frame + step * (MEMORY + 1), step) if 0 <= other < len(movie))
    return next((other for other in others if movie.share_cells(frame, other)), None)


_Overlaps = dict[tuple[int, int], tuple[float, float]]


def _overlaps(movie: Movie, frame: int, other: int | None, touched: list[int], settled: set[int]) -> _Overlaps:
    """For a touched region and a free cell of the other frame, the share of each that the two have in common."""
    if other is None:
        return {}
    return {
        (label, name): (share, min(1.0, share * movie[frame].area(label) / movie[other].area(name)))
        for label in touched
        for name, share in movie.under(label, frame, other).items()
        if name > 0 and name not in settled
    }


def _paired(overlaps: _Overlaps, names: dict[int, int] | None = None) -> dict[int, int]:
    """By intersection over union; but a region stays with the track whose label it has, if it fits that at all."""
    pairs = np.array(list(overlaps), int).reshape(-1, 2)
    gains = np.array([1 / (1 / ours + 1 / theirs - 1) for ours, theirs in overlaps.values()])
    loyal = np.array([(names or {}).get(label, label) == name for label, name in overlaps], bool)
    good = gains >= LEAST_OVERLAP
    ones, others = best_pairs(pairs[good, 0], pairs[good, 1], (gains + loyal * (1 if names else 0.05))[good])
    return dict(zip(ones.tolist(), others.tolist(), strict=True))


def _is_division(mother: int, daughters: dict[int, tuple[float, float]]) -> bool:
    """`daughters` gives the share of the mother, and of itself, that each later cell has in common with her."""
    within = [name for name, (hers, own) in daughters.items() if hers >= LEAST_SHARE and own >= WITHIN]
    return len(within) >= 2 and mother not in within


def _rename_after(movie: Movie, frame: int, names: dict[int, int], count: int) -> int:
    names = {old: new for old, new in names.items() if old != new}
    if not names:
        return count
    # A track that had one of the new labels is another cell, and makes way.
    for displaced in sorted(set(names.values()) - set(names)):
        count += 1
        names[displaced] = count
    for later in range(frame + 1, len(movie)):
        labels = movie.frames[later]
        for where, name in [(labels == old, new) for old, new in names.items()]:
            labels[where] = name
        movie.changed(later)
    return count
