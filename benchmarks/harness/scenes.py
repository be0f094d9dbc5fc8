"""Generated scenes whose boundaries, vertices and rays are known exactly. Points are (row, column)."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

SIZE = 81
_SAMPLES = 8  # along each side of a pixel
_GAP = 6  # pixels between two objects, and between an object and the frame
_LEAST_BEND = np.radians(25)  # more than a curve turns from one of its segments to the next


@dataclass(frozen=True, eq=False)
class Scene:
    image: np.ndarray  # in [0, 1], anti-aliased
    boundary: np.ndarray  # (n, 2) points on the boundaries, as many as a thin chain of pixels would have
    vertices: np.ndarray  # (m, 2)
    rays: list[np.ndarray]  # for each vertex, radians from +column towards +row


def draw(polygons, greys, size):
    """The scene of polygons that do not overlap, on black. Neighbours must share their corners exactly."""
    image = np.zeros((size, size))
    fine = (np.arange(size * _SAMPLES) + 0.5) / _SAMPLES - 0.5
    for polygon, grey in zip(polygons, greys, strict=True):
        top, left, bottom, right = (np.round(polygon.bounds).astype(int) + np.array([0, 0, 1, 1])).clip(0, size)
        rows, columns = fine[top * _SAMPLES : bottom * _SAMPLES], fine[left * _SAMPLES : right * _SAMPLES]
        covered = shapely.contains_xy(polygon, rows[:, None], columns)
        blocks = covered.reshape(bottom - top, _SAMPLES, right - left, _SAMPLES)
        image[top:bottom, left:right] += grey * blocks.mean((1, 3))

    outlines = shapely.union_all([polygon.boundary for polygon in polygons])
    visible = shapely.line_merge(outlines & shapely.box(-0.5, -0.5, size - 0.5, size - 0.5))
    lines = [shapely.get_coordinates(line) for line in shapely.get_parts(visible)]
    corners = _corners(lines)
    boundary = np.concatenate([_chain(line) for line in lines])
    return Scene(image.clip(0, 1), boundary, np.reshape(list(corners), (-1, 2)), list(corners.values()))


def _chain(line):
    """A point for each row or column that the line crosses, whichever it crosses faster."""
    along = np.r_[0, np.abs(np.diff(line, axis=0)).max(1).cumsum()]
    return np.stack([np.interp(np.arange(0.5, along[-1]), along, coordinate) for coordinate in line.T], 1)


def _corners(lines):
    leaving = defaultdict(list)
    for line in lines:
        for start, end in pairwise(line):
            leaving[tuple(start)].append(np.arctan2(*(end - start)))
            leaving[tuple(end)].append(np.arctan2(*(start - end)))
    return {
        point: np.sort(np.mod(rays, 2 * np.pi))
        for point, rays in leaving.items()
        if len(rays) > 2 or (len(rays) == 2 and -np.cos(rays[0] - rays[1]) < np.cos(_LEAST_BEND))
    }


def _towards(angles):
    return np.stack([np.sin(angles), np.cos(angles)], -1)


def _two_objects(rng, outline):
    frame = shapely.box(_GAP, _GAP, SIZE - 1 - _GAP, SIZE - 1 - _GAP)
    while True:
        pair = [shapely.Polygon(outline() + rng.uniform(0.2, 0.8, 2) * SIZE) for _ in range(2)]
        if frame.contains(pair[0]) and frame.contains(pair[1]) and pair[0].distance(pair[1]) > _GAP:
            return draw(pair, (128 / 255, 1.0), SIZE)


def curves(rng):
    """Two smooth blobs, grey and white. They have no vertices."""
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)

    def outline():
        waves = sum(rng.uniform(0, depth) * np.cos(k * angles + rng.uniform(0, 7)) for k, depth in ((2, 0.2), (3, 0.1)))
        return rng.uniform(13, 19) * (1 + waves)[:, None] * _towards(angles)

    return _two_objects(rng, outline)


def squares(rng):
    """Two rotated squares, grey and white."""
    return _two_objects(rng, lambda: rng.uniform(16, 22) * _towards(rng.uniform(0, 7) + np.arange(4) * np.pi / 2))


def junctions(rng):
    """Four regions of four greys, which meet at two junctions of three rays."""
    centre, axis, half = SIZE / 2 + rng.uniform(-6, 6, 2), rng.uniform(0, 2 * np.pi), rng.uniform(11, 18)
    ends = []
    for outwards in (axis, axis + np.pi):
        vertex = centre + half * _towards(outwards)
        turns = np.radians([-rng.uniform(30, 85), 0, rng.uniform(30, 85)])
        ends.append([vertex, *(vertex + 10 * SIZE * _towards(outwards + turns))])
    a, b = ends
    regions = a, b, [a[0], a[3], b[1], b[0]], [b[0], b[3], a[1], a[0]]
    return draw([shapely.Polygon(region) for region in regions], rng.permutation(4) / 3, SIZE)


def cells(rng, size=SIZE, cell=16):
    """A Voronoi mosaic of cells about `cell` pixels across, in which neighbours differ by at least a quarter."""
    steps = np.arange(-2, size / cell + 3)
    lattice = np.stack(np.meshgrid(steps, steps), -1) + np.outer(np.arange(len(steps)) % 2, (0.5, 0))[:, None]
    sites = (lattice.reshape(-1, 2) + rng.uniform(-0.25, 0.25, (len(steps) ** 2, 2))) * cell
    polygons = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites), ordered=True))
    tree, levels = shapely.STRtree(polygons), np.full(len(polygons), -1)
    for index, polygon in enumerate(polygons):
        uses = np.bincount(levels[tree.query(polygon, "touches")] + 1, minlength=6)[1:]
        levels[index] = rng.choice(np.flatnonzero(uses == uses.min()))
    return draw(polygons, levels / 4, size)


def generate(count, seed, kinds=(junctions, squares, curves)):
    """By default the paper's three kinds in turn. A longer list begins with a shorter one."""
    return [kinds[index % len(kinds)](np.random.default_rng([seed, index])) for index in range(count)]
