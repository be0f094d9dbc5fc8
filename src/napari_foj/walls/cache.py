"""Each plane's walls, fitted once for the vertices and the graph, and again only near an edit if the plane is large."""

import zlib
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ..borders.label_mesh import field_corners, field_vertices, wall_scale
from ..model.execution import Check, never_cancel
from ..model.field import Field
from ..model.numbering import changed_box
from ..model.planes import channels_of
from ..model.solution import Solution
from .corrections import corrected, corrections_of
from .plane_walls import Walls
from .tracing import drawn_pixels, number_regions, stiffness, trace_walls

# A plane of more pixels is refitted only near an edit. A smaller one is quick to fit whole, and its walls then do not
# depend at all on the order of the edits.
LARGE_PLANE = 2**21
# In pixels, times the walls' scale: walls this near an edit are replaced, and they are fitted with this much around.
_NEAR, _HALO = 40, 48


@dataclass(frozen=True, eq=False)
class _Entry:
    inputs: tuple[object, ...]  # held, so that nothing else can come to have their ids
    settings: tuple[object, ...]
    labels: np.ndarray
    flags: np.ndarray | None
    labels_key: object
    borders_key: object  # the same for labels that were only renamed
    numbered: Walls
    named: Walls


# Every result that is derived from one run shares its field. Each plane has the last walls that were fitted in it.
_ENTRIES: WeakKeyDictionary[Field, dict[tuple[int, ...], _Entry]] = WeakKeyDictionary()


def walls_of(result: Solution, labels: np.ndarray, plane: tuple[int, ...], check: Check = never_cancel) -> Walls:
    """Return the walls of one plane of `labels`, which must hold a region."""
    flat, flags = np.ascontiguousarray(labels[plane]), corrections_of(result).pixel_flags
    flags = None if flags is None else flags[plane]
    inputs, parameters = (result.image, result.smoothed, result.boundaries, field_vertices(result)), result.parameters
    settings: tuple[object, ...] = (*map(id, inputs), result.calibration, parameters.structure, parameters.line_width)
    settings += wall_scale(result), result.labels is None, stiffness(result)
    drawn = drawn_pixels(result, plane)
    drawn_key = None if drawn is None else zlib.crc32(np.packbits(drawn).data)
    labels_key, planes = (zlib.crc32(flat.data), drawn_key), _ENTRIES.setdefault(result.field, {})
    last = planes.get(plane)
    if last and last.settings != settings:
        last = None
    check()
    if last and last.labels_key == labels_key:
        entry = replace(last, labels=flat, flags=flags)  # so that the arrays of earlier edits can be freed
    elif last and flat.size > LARGE_PLANE and (patched := _refitted(last, result, flat, flags, plane, check)):
        entry = _Entry(inputs, settings, flat, flags, labels_key, None, patched, patched)
    else:
        numbers, names, areas = number_regions(result, flat, plane)
        check()
        borders_key = zlib.crc32(numbers.data), drawn_key
        check()
        is_renamed = last and last.borders_key == borders_key
        walls = last.numbered if last and is_renamed else trace_walls(result, numbers, areas, plane, check)
        check()
        entry = _Entry(inputs, settings, flat, flags, labels_key, borders_key, walls, walls.named(names))
    planes[plane] = entry
    return entry.named


def _refitted(
    last: _Entry, result: Solution, labels: np.ndarray, flags: np.ndarray | None, plane: tuple[int, ...], check: Check
) -> Walls | None:
    """Return the last walls with those near the changed pixels fitted again, or None if that would save little."""
    changed = last.labels != labels
    if flags is not last.flags:
        changed |= (0 if flags is None else flags) != (0 if last.flags is None else last.flags)
    if (box := changed_box(changed)) is None:
        return None
    (rows, columns), near = box, _NEAR * wall_scale(result) * (1 + 1j)
    low, high = complex(columns.start, rows.start) - near, complex(columns.stop, rows.stop) + near
    dropped = last.named.keys_within(low, high)
    points, halo = np.append(last.named.points_of(dropped), [low, high]), _HALO * wall_scale(result)
    rows, columns = (slice(max(int(at.min() - halo), 0), int(at.max() + halo)) for at in (points.imag, points.real))
    window = labels[rows, columns]
    if 2 * window.size > labels.size or not window.any():
        return None
    part, origin = _cropped(result, plane, rows, columns), complex(columns.start, rows.start)
    numbers, names, areas = number_regions(part, window, ())
    patch = trace_walls(part, numbers, areas, (), check, origin, last.named.curvature).named(names).shifted(origin)
    return last.named.spliced(dropped, patch, patch.keys_within(low, high))


def _cropped(result: Solution, plane: tuple[int, ...], rows: slice, columns: slice) -> Solution:
    """Return a window of one plane, with all that the fit reads."""
    flags, corners = corrections_of(result).pixel_flags, field_corners(result, plane, any_degree=True)
    part = replace(
        result,
        image=channels_of(result.image, result, plane)[:, rows, columns],
        smoothed=channels_of(result.smoothed, result, plane)[:, rows, columns],
        channel_axis=0,
        boundaries=np.ascontiguousarray(result.boundaries[plane][rows, columns]),
        field_vertices=replace(corners, positions=corners.positions[:, -2:] - (rows.start, columns.start)),
    )
    return corrected(part, pixel_flags=None if flags is None else flags[plane][rows, columns])
