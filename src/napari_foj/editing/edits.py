"""Corrections to the regions. Each gives a new result, and leaves the one that it was given as it is.

Positions are (..., row, column) in the result's pixels, and a wall is a row of the graph's `edges`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage.segmentation import watershed

from ..borders.curves import Curves, to_complex, to_positions
from ..borders.label_mesh import missing
from ..measure.intensities import Plane
from ..model.corrections import REASSIGNED
from ..model.execution import Check, never_cancel
from ..model.planes import linked_axis
from ..model.solution import Solution
from ..regions.given_labels import as_label_image
from ..segmentation import regions
from ..tracking.relinking import relink
from ..walls.cache import walls_of
from ..walls.corrections import AnySolution, corrected, corrections_of, following_renamed, rows_of
from ..walls.graph import Graph, graph
from ..walls.junctions import with_labels
from ..walls.profiles import Profiles
from .relabelling import edit_flags, extent_of, section_axis, separate_pieces
from .strokes import cut

# A wall that was confirmed is still the same one if it passes within this many pixels of where its middle was.
_SAME_WALL = 2.0


def wall_at(result: Solution, position: ArrayLike, reach: float = np.inf) -> int | None:
    """Return the nearest wall in the position's plane, if there is one within `reach` pixels."""
    plane, (point,) = _in_plane(result, np.asarray(position)[None])
    network = graph(result)
    walls = np.flatnonzero((_planes(network) == plane).all(axis=1))
    if not len(walls):
        return None
    curves = _curves(network, walls)
    lines = shapely.linestrings(to_positions(curves.points), indices=curves.spread(np.arange(len(walls))))
    distances = shapely.distance(lines, shapely.Point(point.imag, point.real))
    return int(walls[distances.argmin()]) if distances.min() <= reach else None


def doubtful_walls(result: Solution) -> np.ndarray:
    """Return the walls that the user has neither kept nor drawn, the one with the least support first.

    All the edges between two regions go or stay together, so they are judged together, and the longest stands for them.
    """
    network = graph(result)
    edges, lengths = network.edges, network.edges["length_pixels"].to_numpy()
    planes = _planes(network)
    if (axis := section_axis(result)) is not None:
        planes[:, axis] = 0
    keys = pd.DataFrame(np.column_stack([planes, edges["left"], edges["right"]]))
    pairs = keys.groupby(list(keys)).ngroup().to_numpy()
    pooled = np.bincount(pairs, edges["support"] * np.sqrt(lengths)) / np.sqrt(np.bincount(pairs, lengths)).clip(1e-9)
    by_length = np.argsort(-lengths, kind="stable")
    longest = by_length[np.unique(pairs[by_length], return_index=True)[1]]
    order = np.argsort(pooled, kind="stable")
    return longest[order[~np.isin(order, pairs[confirmed_walls(result)])]]


def confirmed_walls(result: Solution) -> np.ndarray:
    """Return the walls that the user has kept or drawn."""
    network, middles = graph(result), corrections_of(result).confirmed
    found, planes = [np.empty(0, int)], _planes(network)
    for plane in {tuple(middle[:-2]) for middle in middles}:
        if len(walls := np.flatnonzero((planes == plane).all(axis=1))):
            curves = _curves(network, walls).resampled(1.0, 3)
            here = middles[(middles[:, :-2] == plane).all(axis=1), -2:]
            nearest = rows_of(here, to_positions(curves.points), _SAME_WALL)
            found.append(curves.spread(walls)[nearest[nearest >= 0]])
    return np.unique(np.concatenate(found))


def keep_wall(result: AnySolution, wall: int) -> AnySolution:
    """Record that a wall is right, which takes it off the doubtful ones."""
    plane, _, _ = _wall(result, wall)
    return _confirmed(result, plane, _curves(graph(result), [wall]))


def remove_wall(result: AnySolution, wall: int) -> AnySolution:
    """Merge the regions on its two sides, under the label of the larger.

    A deleted region is given to its neighbour. An object, or a cell beside empty ground, becomes background.
    """
    plane, left, right = _wall(result, wall)
    if not right and result.parameters.objects:
        return delete_region(result, left, plane)
    labels = graph(result).labels.copy()
    if right:
        cells = labels[extent_of(result, plane)]
        sides = sorted(((cells == side, side) for side in (right, left)), key=lambda each: -np.count_nonzero(each[0]))
        cells[sides[1][0]] = sides[0][1]
    else:
        gaps, _ = ndimage.label((labels[plane] == 0) & ~missing(result, plane))
        beside = np.where(ndimage.binary_dilation(labels[plane] == left), gaps, 0)
        candidates = np.argwhere(beside)
        middle = _middles(_curves(graph(result), [wall]))
        gap = gaps == beside[tuple(candidates[rows_of(middle, candidates, np.inf)[0]])]
        flags = corrections_of(result).pixel_flags
        was_deleted = flags is not None and (flags[plane][gap] & REASSIGNED).all()
        if not was_deleted and gap.sum() > np.count_nonzero(labels[plane] == left):
            return delete_region(result, left, plane)
        labels[plane][gap] = left
    return _edited(result, graph(result).labels, labels)


def draw_wall(result: AnySolution, stroke: ArrayLike) -> AnySolution:
    """Split the regions that a stroke of (k, ndim) positions crosses, along the image's boundary nearest to it.

    The largest part keeps the label. A stroke that closes on itself makes a region of what it surrounds.
    """
    plane, points = _in_plane(result, stroke)
    before = regions(result)
    cuts = cut(before[plane], points, Profiles.of(result, plane)) if len(points) > 1 else []
    if not cuts:
        raise ValueError("That stroke cuts no region in two. Draw it across a region, from one wall to another.")
    labels, fresh, families = before.copy(), int(before.max()) + 1, []
    for parts in cuts:
        family = [int(before[plane][parts[0]][0]), *range(fresh, fresh + len(parts) - 1)]
        for part, label in zip(parts[1:], family[1:], strict=True):
            labels[plane][part] = label
        if family[0] and section_axis(result) is not None:
            _split_in_depth(result, before, labels, plane, family[0])
        families.append(family)
        fresh += len(parts) - 1
    edited = _edited(result, before, labels, link=False)
    walls = walls_of(edited, labels, plane)
    is_drawn = np.any([np.isin(walls.sides, family).all(axis=1) for family in families], axis=0)
    return _relinked(_confirmed(edited, plane, walls.mesh.curves.take(is_drawn)), before)


def delete_region(result: AnySolution, label: int | Sequence[int], plane: Plane | None = None) -> AnySolution:
    """Set one region or several to 0: in one plane, or by default in all. A cell of a volume always goes whole."""
    before = regions(result)
    labels = before.copy()
    cells = labels if plane is None else labels[extent_of(result, _in_plane(result, [(*plane, 0, 0)])[0])]
    doomed = np.isin(cells, label) & (cells > 0)
    if not doomed.any():
        raise ValueError(f"There is no region {label} here to delete. Choose one that has a label above 0.")
    cells[doomed] = 0
    return _edited(result, before, labels)


def accept_painted(result: AnySolution, painted: ArrayLike) -> AnySolution:
    """Take a label image as the regions. Where a label has come apart, every part but one gets a new label."""
    before, labels = regions(result), as_label_image(painted, result.boundaries.shape)
    changed = _changed_planes(before, labels)
    if not changed and result.labels is not None:
        return result
    fresh, axis = max(int(before.max()), int(labels.max())) + 1, linked_axis(result)
    done: list[tuple[int | slice, ...]] = []
    for plane in changed:
        if (extent := extent_of(result, plane)) not in done:
            done.append(extent)
            family = tuple(slice(None) if each == axis else index for each, index in enumerate(plane))
            fresh = separate_pieces(labels[extent], before[extent], fresh, _foreign(labels, before, extent, family))
    return _edited(result, before, labels)


def _foreign(
    labels: np.ndarray, before: np.ndarray, extent: tuple[int | slice, ...], family: tuple[int | slice, ...]
) -> np.ndarray:
    """Return the labels painted in `extent` that belong to planes which are not linked with it."""
    new = np.setdiff1d(labels[extent][labels[extent] != before[extent]], before[family])
    if not len(new) or labels[family].size == labels.size:
        return new[:0]
    others = labels.copy()
    others[family] = 0
    return new[np.isin(new, others)]


def _split_in_depth(result: Solution, before: np.ndarray, labels: np.ndarray, plane: Plane, label: int) -> None:
    """Carry the parts of a cell in one section through its others, by flooding the boundary map."""
    extent = extent_of(result, plane)
    cell = before[extent] == label
    (box,) = ndimage.find_objects(cell.view(np.uint8))
    seeds, section = np.zeros(cell.shape, np.int32), plane[extent.index(slice(None))]
    seeds[section] = labels[plane] * cell[section]
    flooded = watershed(result.boundaries[extent][box], seeds[box], mask=cell[box])
    np.copyto(labels[extent][box], flooded, where=flooded > 0)


def with_edited_labels(
    result: AnySolution, labels: np.ndarray, flags: np.ndarray, check: Check = never_cancel
) -> AnySolution:
    """Return the result with `labels` as its corrected regions, and with these as all its `pixel_flags`."""
    edited = with_labels(corrected(result, regions_edited=True, pixel_flags=flags), labels, check=check)
    return _relinked(edited, regions(result))


def _edited(result: AnySolution, before: np.ndarray, labels: np.ndarray, link: bool = True) -> AnySolution:
    planes, flags = _changed_planes(before, labels), corrections_of(result).pixel_flags
    flags = np.zeros(labels.shape, np.uint8) if flags is None else flags.copy()
    for plane in planes:
        flags[plane] |= edit_flags(before[plane], labels[plane])
    edited = with_labels(
        corrected(replace(result, labels=before), regions_edited=True, pixel_flags=flags), labels, planes
    )
    return _relinked(edited, before) if link else edited


def _relinked(result: AnySolution, before: np.ndarray) -> AnySolution:
    """Link the cells of a movie that have changed since `before` to the adjacent frames. No outline changes."""
    axis, labels = linked_axis(result), regions(result)
    if axis is None or result.parameters.planes != "time":
        return result
    linked = relink(before, labels, axis)
    return replace(following_renamed(result, labels, linked), labels=linked)


def _confirmed(result: AnySolution, plane: Plane, walls: Curves) -> AnySolution:
    middles = np.hstack([np.tile(plane, (len(walls), 1)), _middles(walls)])
    return corrected(result, confirmed=np.vstack([corrections_of(result).confirmed, middles]))


def _middles(curves: Curves) -> np.ndarray:
    return to_positions(curves.resampled(np.inf, 3).points[1::3])


def _changed_planes(before: np.ndarray, after: np.ndarray) -> list[Plane]:
    return [plane for plane in np.ndindex(after.shape[:-2]) if not np.array_equal(before[plane], after[plane])]


def _wall(result: Solution, wall: int) -> tuple[Plane, int, int]:
    network = graph(result)
    if not isinstance(wall, int | np.integer) or not 0 <= wall < len(network.paths):
        raise ValueError(f"There is no wall {wall}. Choose one of the {len(network.paths)} rows of graph().edges.")
    plane = tuple(int(index) for index in network.paths[wall][0, :-2])
    return plane, int(network.edges["left"].iloc[wall]), int(network.edges["right"].iloc[wall])


def _planes(network: Graph) -> np.ndarray:
    return network.nodes[network.edges["start"].to_numpy(), :-2].astype(int)


def _curves(network: Graph, walls: Iterable[int]) -> Curves:
    paths = [network.paths[wall] for wall in walls]
    return Curves.of(to_complex(np.concatenate(paths)), np.array([len(path) for path in paths]))


def _in_plane(result: Solution, positions: ArrayLike) -> tuple[Plane, np.ndarray]:
    """Return the one plane that (k, ndim) positions lie in, and their complex points in it."""
    given, shape = np.asarray(positions, float), result.boundaries.shape
    if given.ndim != 2 or given.shape[1] != len(shape) or not len(given) or not np.isfinite(given).all():
        raise ValueError(f"A position needs {len(shape)} finite coordinates, ending with its row and column.")
    planes = given[:, :-2].round()
    if (planes != planes[0]).any() or (planes < 0).any() or (planes >= shape[:-2]).any():
        raise ValueError("That is not within one plane of the result. Step to a plane that was analysed.")
    return tuple(int(index) for index in planes[0]), to_complex(given)
