"""Layouts of separate things on a background: nuclei, rods, bubbles and heaps."""

import numba
import numpy as np
from skimage.measure import label as connected

from .layout import FINE_SIDE, GRID
from .sampling import FINE, SIDE, Sampler, refine

_REACH = SIDE / 2 + 15  # things are placed beyond the frame too


def rods(random: Sampler, width: float) -> np.ndarray:
    """Grow colonies of capsules, side by side and end to end, as bacteria and yeasts do."""
    aspect = random.uniform(2, 6.5) if random.happens(0.8) else random.uniform(1, 1.6)
    count = int(random.log_uniform(0.15, 1.3) * SIDE**2 / (aspect * width**2)) + 2
    draws = random.rng.random((12 * count, 8))
    capsules = _grow(draws, count, width, aspect, random.log_uniform(0.003, 0.1), random.uniform(0.08, 0.6))
    return _draw(_bent(random, 4 * width, 0.05), capsules, width * random.uniform(0, 0.12))


def discs(random: Sampler, size: float, lumpy: float = 0.8) -> np.ndarray:
    """Pack round things whose sizes differ up to twentyfold, the small ones in the gaps between the large."""
    largest = min(size * random.uniform(0.6, 2), 75)
    least = max(largest / random.log_uniform(1.6, 16), 2.3)
    count = int(min(random.log_uniform(3, 30) * (SIDE / least) ** 2 / 8, 6000)) + 30
    radii = np.maximum(largest * np.arange(1, count + 1) ** -(np.log(largest / least) / np.log(count / 4)), least)
    gap = random.uniform(-0.12, 0.1) * size * random.uniform(0, 1)
    stretched = random.happens(lumpy) * random.uniform(0.1, 0.7)
    capsules = _pack(random.rng.random((count, 4)), radii, least, max(gap, -0.4 * least), stretched)
    return _draw(_bent(random, 0.7 * size, 0.02 + 0.3 * stretched), capsules, random.uniform(0, 0.1) * size * (gap < 0))


def heap(random: Sampler, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Pile up stones. Gives their labels, and how high each point lies, from 0 to 1."""
    labels, places = np.zeros((FINE_SIDE,) * 2, np.int64), _bent(random, 0.7 * size, 0.12)
    count, variety = min(int(random.uniform(0.8, 3) * (SIDE / size) ** 2) + 3, 400), random.uniform(0.1, 0.5)
    radii = np.sort(size / 2 * np.exp(variety * random.white(count).clip(-2, 2)))
    for name, radius in enumerate(radii * np.exp(0.15 * random.white(count)), 1):
        centre = random.rng.uniform(-_REACH, _REACH, 2)
        box, reach = _ellipse(random, places, centre, max(radius, 3), random.log_uniform(1, 2.2), random.happens(0.2))
        labels[box][reach < 1] = name
    return connected(labels, connectivity=1), (labels / count).astype(np.float32)


def _bent(random: Sampler, length: float, most: float) -> np.ndarray:
    length = max(length, 3.0)
    return GRID + min(random.uniform(0, most) * length, 3) * np.stack([refine(random.smooth(length)) for _ in range(2)])


@numba.njit
def _clearance(capsules: np.ndarray, y: float, x: float) -> float:
    """The distance to the nearest of the capsules, whose rows are: centre, half of the axis, radius."""
    least = np.inf
    for k in range(len(capsules)):
        down, right, half_y, half_x = y - capsules[k, 0], x - capsules[k, 1], capsules[k, 2], capsules[k, 3]
        along = min(max((down * half_y + right * half_x) / (half_y**2 + half_x**2 + 1e-9), -1), 1)
        least = min(least, np.sqrt((down - along * half_y) ** 2 + (right - along * half_x) ** 2) - capsules[k, 4])
    return least


@numba.njit
def _grow(draws: np.ndarray, most: int, width: float, aspect: float, loose: float, disorder: float) -> np.ndarray:
    capsules, count = np.zeros((most, 5)), 0
    for draw in draws:
        half = max(aspect * (0.65 + 0.7 * draw[0]) - 1, 0.02) * width / 2
        y, x, turn = (2 * draw[1] - 1) * _REACH, (2 * draw[2] - 1) * _REACH, np.pi * draw[3]
        if count and draw[4] > loose:
            other = capsules[int(draw[1] * count)]
            axis, length = np.arctan2(other[2], other[3]), np.hypot(other[2], other[3])
            side, turn = 1 if draw[5] < 0.5 else -1, axis + disorder * (2 * draw[3] - 1)
            along, across = (2 * draw[2] - 1) * length, side * width * (0.95 + 0.25 * draw[7])
            if draw[6] < 0.35:
                along, across = side * (length + half + 0.92 * width), 0.5 * width * (draw[2] - 0.5)
            y = other[0] + along * np.sin(axis) + across * np.cos(axis)
            x = other[1] + along * np.cos(axis) - across * np.sin(axis)
        half_y, half_x, room = half * np.sin(turn), half * np.cos(turn), np.inf
        for at in (0.0, -1.0, 1.0, -0.5, 0.5):
            if room > 0.33 * width:
                room = min(room, _clearance(capsules[:count], y + at * half_y, x + at * half_x))
        if room > 0.33 * width and max(abs(y), abs(x)) < _REACH and count < most:
            capsules[count] = y, x, half_y, half_x, width * (0.47 + 0.06 * draw[7])
            count += 1
    return capsules[:count]


@numba.njit
def _pack(draws: np.ndarray, radii: np.ndarray, least: float, gap: float, stretched: float) -> np.ndarray:
    capsules, count = np.zeros((len(radii), 5)), 0
    for k in range(len(radii)):
        y, x = (2 * draws[k, 0] - 1) * _REACH, (2 * draws[k, 1] - 1) * _REACH
        room = _clearance(capsules[:count], y, x) - gap
        if room >= max(least, 0.75 * radii[k]):
            radius, turn = min(room, 2 * radii[k], radii[0]), np.pi * draws[k, 2]
            half = radius * stretched * draws[k, 3]
            capsules[count] = y, x, half * np.sin(turn), half * np.cos(turn), radius - 0.6 * half
            count += 1
    return capsules[:count]


@numba.njit
def _draw(places: np.ndarray, capsules: np.ndarray, swelling: float) -> np.ndarray:
    """Label each point by the nearest capsule within `swelling`, so that those that meet flatten."""
    labels, nearest = np.zeros(places.shape[1:], np.int64), np.full(places.shape[1:], swelling)
    for k in range(len(capsules)):
        reach = np.abs(capsules[k, 2:4]) + capsules[k, 4] + swelling + 8
        first, last = (FINE * (capsules[k, :2] + SIDE / 2 - reach)), (FINE * (capsules[k, :2] + SIDE / 2 + reach))
        for row in range(max(int(first[0]), 0), min(int(last[0]), FINE_SIDE)):
            for column in range(max(int(first[1]), 0), min(int(last[1]), FINE_SIDE)):
                distance = _clearance(capsules[k : k + 1], places[0, row, column], places[1, row, column])
                if distance < nearest[row, column]:
                    labels[row, column], nearest[row, column] = k + 1, distance
    return labels


def objects(random: Sampler, size: float, cover: float, *, touching: float, variety: float) -> np.ndarray:
    """Lumpy ellipses over the share `cover` of the scene. Where two overlap they flatten against each other."""
    labels, nearest = np.zeros((FINE_SIDE,) * 2, np.int64), np.ones((FINE_SIDE,) * 2, np.float32)
    length = max(0.6 * size, 3.0)
    places = GRID + random.uniform(0, 0.12) * length * np.stack([refine(random.smooth(length)) for _ in range(2)])
    longest, placed = random.uniform(1.2, 2.6), np.empty((0, 3))
    for _ in range(min(int(cover * (SIDE / size) ** 2 * 1.6) + 1, 300)):
        radius = max(size / 2 * np.exp(variety * random.white(1)[0].clip(-2.5, 1.6)), 1.8)
        centre = random.rng.uniform(-SIDE / 2, SIDE / 2, 2)
        if len(placed) and random.happens(touching):
            other, turn = placed[random.rng.integers(len(placed))], random.uniform(0, 2 * np.pi)
            centre = other[:2] + (radius + other[2]) * random.uniform(0.75, 1.1) * np.array(
                [np.sin(turn), np.cos(turn)]
            )
        if (np.hypot(*(placed[:, :2] - centre).T) < 0.72 * (placed[:, 2] + radius)).any():
            continue
        placed = np.vstack([placed, [*centre, radius]])
        box, reach = _ellipse(random, places, centre, radius, random.log_uniform(1, longest))
        labels[box][reach < nearest[box]] = len(placed)
        nearest[box] = np.minimum(nearest[box], reach)
    return labels


def leaves(random: Sampler) -> np.ndarray:
    """Shapes of all sizes that hide one another, as in a photograph."""
    labels, length = np.ones((FINE_SIDE,) * 2, np.int64), random.log_uniform(6, 60)
    raggedness, largest = random.log_uniform(0.005, 0.25), random.log_uniform(20, 120)
    places = GRID + raggedness * length * np.stack([refine(random.rough(3, length)) for _ in range(2)])
    radii = [random.log_uniform(3, largest) for _ in range(int(random.log_uniform(4, 40) * (120 / largest) ** 0.7))]
    for label, radius in enumerate(sorted(radii, key=lambda each: -each * random.log_uniform(1, 6)), 2):
        centre = random.rng.uniform(-SIDE / 2, SIDE / 2, 2)
        box, reach = _ellipse(random, places, centre, radius, random.log_uniform(1, 12), boxy=random.happens(0.5))
        labels[box][reach < 1] = label
    return labels


def _ellipse(
    random: Sampler, places: np.ndarray, centre: np.ndarray, radius: float, aspect: float, boxy: bool = False
) -> tuple[tuple[slice, ...], np.ndarray]:
    """A box on the fine grid, and in it a measure that is below 1 inside the shape."""
    turn, half = random.uniform(0, np.pi), 1.5 * radius * aspect**0.5 + 2
    box = tuple(slice(*(FINE * (at + SIDE / 2 + np.array([-half, half]))).clip(0).astype(int)) for at in centre)
    y, x = (axis[box] - np.float32(at) for axis, at in zip(places, centre, strict=True))
    sin, cos, stretch = float(np.sin(turn) / radius), float(np.cos(turn) / radius), aspect**0.5
    along, across = (y * sin + x * cos) / stretch, (y * cos - x * sin) * stretch
    return box, np.maximum(abs(along), abs(across)) if boxy else along * along + across * across
