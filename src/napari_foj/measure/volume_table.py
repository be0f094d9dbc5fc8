"""What users measure on each cell of a volume."""

import numpy as np
import pandas as pd

from ..model.axes import metric_of, named_source
from ..model.numbering import numbered
from ..model.planes import linked_axis
from ..model.solution import Solution
from .intensities import Plane, Readers, intensity_columns, ratio
from .segments import cut_labels, gaps_of
from .vertex_table import position_columns

# A wall is taken for flat within cubes at least this many voxels across: of their shortest side, and of their longest.
_BLOCK = (4, 3)


def depth_axis(result: Solution) -> int | None:
    """Return the axis of the sections, if the result is a volume. One section alone is measured as an image."""
    axis = linked_axis(result) if result.parameters.planes == "depth" else None
    return axis if axis is not None and result.boundaries.shape[axis] > 1 else None


def volume_table(result: Solution, labels: np.ndarray, axis: int, readers: Readers) -> pd.DataFrame:
    """Return a row for each label in each volume, whose sections lie along `axis`."""
    stacked, source = np.moveaxis(labels, axis, -3), named_source(result)
    metric = metric_of(source, labels.ndim, [axis, labels.ndim - 2, labels.ndim - 1])
    tables = []
    for place in np.ndindex(stacked.shape[:-3]):
        volume = stacked[place]
        planes = [(*place[:axis], section, *place[axis:]) for section in range(len(volume))]
        names = np.union1d(np.concatenate([numbered(section)[0] for section in volume]), [0])
        sums, cut = _sums(result, volume, names, planes)
        centres = ratio(sums[1:4], sums[0]).T
        positions = np.column_stack([np.tile(planes[0], (len(names), 1)), centres[:, 1:]])
        positions[:, axis] = centres[:, 0]
        size = sums[0] * abs(np.linalg.det(metric))
        surface, neighbors = _surfaces(volume, names, metric)
        diameter = np.cbrt(6 * size / np.pi)
        surface = np.maximum(surface, np.pi * diameter**2)  # no shape has less than a sphere
        columns = {
            "label": names,
            **position_columns(positions, source),
            "volume": size,
            "surface_area": surface,
            "equivalent_diameter": diameter,
            "sphericity": ratio(np.pi * diameter**2, surface).clip(max=1),
            "neighbors": neighbors,
            "touches_border": cut,
        }
        if readers:
            images = ((suffix, np.stack([read(plane) for plane in planes])) for suffix, read in readers.items())
            columns |= intensity_columns(np.searchsorted(names, volume), len(names), images)
        tables.append(pd.DataFrame(columns)[1:])
    return pd.concat(tables, ignore_index=True)


def _sums(
    result: Solution, volume: np.ndarray, names: np.ndarray, planes: list[Plane]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's count of voxels and the sums of their three coordinates; and whether the label is cut."""
    sums, cut = np.zeros((4, len(names))), np.zeros(len(names), bool)
    rows, columns = np.indices(volume.shape[1:], float).reshape(2, -1)
    for section, plane in enumerate(planes):
        present, indices = numbered(volume[section])
        voxels = np.bincount(indices.ravel())
        parts = [voxels, section * voxels, np.bincount(indices.ravel(), rows), np.bincount(indices.ravel(), columns)]
        sums[:, np.searchsorted(names, present)] += parts
        gaps = gaps_of(result, plane)
        touched = [cut_labels(volume[section], gaps), present if section in (0, len(volume) - 1) else present[:0]]
        touched += [volume[other][gaps] for other in (section - 1, section + 1) if 0 <= other < len(volume)]
        cut[np.searchsorted(names, np.concatenate(touched))] = True
    return sums, cut


def _surfaces(volume: np.ndarray, names: np.ndarray, metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's surface area and its number of neighbours.

    The voxel faces of a flat wall that look along one axis add up to its projection along that axis, so the wall's
    area is the length of the vector of the three. Counting faces would give a sphere half as much again.
    """
    sides = np.linalg.norm(metric, axis=0)
    block = (
        np.rint(max(_BLOCK[0] * sides.min(), _BLOCK[1] * sides.max()) / sides)
        .astype(int)
        .clip(max=np.array(volume.shape) + 2)
    )
    # The vector area of one face across each axis, as a row.
    faces = abs(np.linalg.det(metric)) * np.linalg.inv(metric)
    count, surface, pairs = len(names), np.zeros(len(names)), []
    for start in range(0, len(volume) + 1, block[0]):
        keys, axes, signs = _faces(volume, names, start, block)
        patches, owners = np.unique(keys, axis=1, return_inverse=True)
        counts = np.bincount(3 * owners + axes, minlength=3 * patches.shape[1]).reshape(-1, 3)
        leanings = np.bincount(3 * owners + axes, signs, 3 * patches.shape[1]).reshape(-1, 3)
        areas = np.linalg.norm(np.copysign(counts, leanings) @ faces, axis=1)
        for side in np.divmod(patches[0], count):
            surface += np.bincount(side, areas, count)
        pairs.append(np.unique(patches[0]))
    low, high = np.divmod(np.unique(np.concatenate(pairs)), count)
    return surface, np.bincount(np.concatenate([low[low > 0], high[low > 0]]), minlength=count)


def _faces(volume: np.ndarray, names: np.ndarray, start: int, block: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the faces in one layer of blocks: (2, n) their pair of labels and their block; their axis; their sign."""
    slab = volume[max(0, start - 1) : start + block[0]]
    slab = np.pad(slab, [(int(start == 0), int(start + block[0] > len(volume))), (1, 1), (1, 1)])
    own, found = slab[1:, 1:, 1:], []
    for axis, before in enumerate((slab[:-1, 1:, 1:], slab[1:, :-1, 1:], slab[1:, 1:, :-1])):
        where = np.nonzero(own != before)
        one, other = np.searchsorted(names, own[where]), np.searchsorted(names, before[where])
        pair = np.minimum(one, other) * len(names) + np.maximum(one, other)
        place = where[1] // block[1] * own.shape[2] + where[2] // block[2]
        # A cut along the frame is a wall of its own, flat across its axis.
        index = where[axis] + (start if axis == 0 else 0)
        place = 4 * place + np.where((index == 0) | (index == volume.shape[axis]), axis + 1, 0)
        found.append(np.stack([pair, place, np.full(len(pair), axis), np.sign(one - other)]))
    pair, place, axes, signs = np.concatenate(found, axis=1)
    return np.stack([pair, place]), axes, signs
