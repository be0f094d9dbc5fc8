"""Linked labels put right after an edit, touching only the cells that it changed."""

import numpy as np

from .lineage import LEAST_SHARE, WITHIN, label_daughters
from .matching import LEAST_OVERLAP, MEMORY
from .movie import Movie, best_pairs, movies, renamed

# A region that keeps this intersection over union with one from before the edit is the same region.
_SAME = 0.8


def relink(before: np.ndarray, after: np.ndarray, axis: int) -> np.ndarray:
    """Link each region that an edit reshaped to the frames on either side, and return the new labels.

    `before` are linked labels and `after` their edit. Outlines stay as they are. Where two tracks are joined, the later
    takes the label of the earlier, and where a division is completed, the daughters get labels of their own. A region
    that was only given another label keeps it: that is how a user mends a link.
    """
    labels, count = after.copy(), int(max(before.max(initial=0), after.max(initial=0)))
    for old, movie in zip(movies(before, axis), movies(labels, axis), strict=True):
        edited = [frame for frame in range(len(movie)) if not np.array_equal(old.frames[frame], movie.frames[frame])]
        reshaped: set[int] = set()
        for frame in edited:
            if touched := _reshaped(old.frames[frame], movie, frame):
                pixels = np.isin(movie.frames[frame], touched)
                count = _relink_frame(movie, frame, touched, count)
                reshaped.update(np.unique(movie.frames[frame][pixels]).tolist())
        if reshaped:
            count = label_daughters(movie, count, reshaped)
    return labels


def _reshaped(old: np.ndarray, movie: Movie, frame: int) -> list[int]:
    new = movie.frames[frame]
    changed, found = old != new, []
    for label in np.intersect1d(np.union1d(old[changed], new[changed]), movie[frame].labels).tolist():
        window = movie.window(frame, [label])
        names, counts = np.unique(old[window][new[window] == label], return_counts=True)
        union = counts.sum() + np.count_nonzero(old == names[counts.argmax()]) - counts.max()
        if counts.max() < _SAME * union:
            found.append(label)
    return found


def _relink_frame(movie: Movie, frame: int, touched: list[int], count: int) -> int:
    settled = set(movie[frame].labels.tolist()) - set(touched)
    earlier, later = _adjacent_frame(movie, frame, -1), _adjacent_frame(movie, frame, 1)
    past, future = (_overlaps(movie, frame, other, touched, settled) for other in (earlier, later))
    successors = _paired(future)
    # Where a cell divides, neither daughter takes her label.
    if earlier is not None:
        for mother in {name for _, name in past}:
            daughters = {label: past[label, name] for label, name in past if name == mother and label in successors}
            if _is_division(mother, {successors[label]: shares[::-1] for label, shares in daughters.items()}):
                past = {pair: shares for pair, shares in past.items() if pair[1] != mother}
    names = _paired(past)
    for label, name in names.items():
        if _is_division(name, {successor: shares for (owner, successor), shares in future.items() if owner == label}):
            future = {pair: shares for pair, shares in future.items() if pair[0] != label}
    successors = _paired(future, names)

    for label in touched:
        if label not in names and label in successors and successors[label] not in names.values():
            names[label] = successors[label]
    for label in touched:
        if label not in names:
            # Its label may be another region's by now, or that of a track to which it does not belong.
            is_taken = label in names.values() or label in successors.values()
            count += is_taken
            names[label] = count if is_taken else label
    movie.frames[frame] = renamed(movie.frames[frame], names)
    movie.invalidate(frame)
    return _rename_after(movie, frame, {successor: names[label] for label, successor in successors.items()}, count)


def _adjacent_frame(movie: Movie, frame: int, step: int) -> int | None:
    """Return the nearest frame on one side that is not blank."""
    others = (other for other in range(frame + step, frame + step * (MEMORY + 1), step) if 0 <= other < len(movie))
    return next((other for other in others if movie.share_cells(frame, other)), None)


_Overlaps = dict[tuple[int, int], tuple[float, float]]


def _overlaps(movie: Movie, frame: int, other: int | None, touched: list[int], settled: set[int]) -> _Overlaps:
    """Return the shares of a touched region and of a free cell of the other frame that the two have in common."""
    if other is None:
        return {}
    return {
        (label, name): (share, min(1.0, share * movie[frame].area(label) / movie[other].area(name)))
        for label in touched
        for name, share in movie.overlap_shares(label, frame, other).items()
        if name > 0 and name not in settled
    }


def _paired(overlaps: _Overlaps, names: dict[int, int] | None = None) -> dict[int, int]:
    """Pair regions with tracks by intersection over union, preferring the track whose label a region has."""
    pairs = np.array(list(overlaps), int).reshape(-1, 2)
    gains = np.array([1 / (1 / ours + 1 / theirs - 1) for ours, theirs in overlaps.values()])
    same_label = np.array([(names or {}).get(label, label) == name for label, name in overlaps], bool)
    good = gains >= LEAST_OVERLAP
    ones, others = best_pairs(pairs[good, 0], pairs[good, 1], (gains + same_label * (1 if names else 0.05))[good])
    return dict(zip(ones.tolist(), others.tolist(), strict=True))


def _is_division(mother: int, daughters: dict[int, tuple[float, float]]) -> bool:
    """Say whether a cell has divided.

    `daughters` maps each later cell to its overlap with the mother, as shares of the mother and of itself.
    """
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
        movie.invalidate(later)
    return count
