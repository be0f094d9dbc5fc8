"""From a scene to what the network is shown and what it should answer: light, noise, holes and hints."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from napari_foj.guide import network

from .chance import SIDE, Chance
from .scenes import Scene

CROP = 128
_WALL_WIDTH = 1.0  # pixels: the standard deviation of the line that marks a wall
_DEEP = 0.7  # of a cell's radius: the depth is 1 from here on


class Example(NamedTuple):
    planes: Tensor  # (CHANNELS + 1, CROP, CROP)
    hint: Tensor
    maps: Tensor  # (3, CROP, CROP)
    kinds: Tensor  # (CROP / 8, CROP / 8), or -1 where the hint gives it away
    measures: Tensor  # (2, CROP / 8, CROP / 8), NaN where there is none


def answers(scene: Scene) -> np.ndarray:
    """(5, SIDE, SIDE): the maps, the kind, and the logarithm of each cell's size."""
    layout = scene.layout
    labels, distance = layout.labels, layout.distance
    radii = layout.radii.copy()
    radii[0] = np.median(radii[1:]) if len(radii) > 1 else 1
    wall = np.exp(-0.5 * (np.maximum(distance - 0.2, 0) / _WALL_WIDTH) ** 2)
    depth = np.minimum(distance / (_DEEP * radii.clip(max=20)[labels]), 1)
    # Grains of a mosaic are all alike, so none of them is a background.
    background = layout.by_cell(np.arange(layout.count) == 0) * (scene.kind != "mosaic")
    kind = np.where((background > 0.5) & (distance > 10), 0, network.KINDS.index(scene.kind))
    areas = np.bincount(labels.ravel(), minlength=layout.count).astype(float)
    cut = np.unique(np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()])
    sizes = 2 * np.sqrt(areas / np.pi)
    sizes[cut] = np.maximum(sizes[cut], scene.size)
    sizes[0] = np.nan
    size = np.log(sizes.clip(3) / network.USUAL_SIZE)[labels]
    return np.stack([wall, depth, background, kind, np.where(kind > 0, size, np.nan)]).astype(np.float32)


def record(scene: Scene, chance: Chance) -> np.ndarray:
    """(K, SIDE, SIDE): the scene as some camera would see it, on a range of about 1."""
    gain = np.exp(chance.happens(0.7) * chance.uniform(0, 0.55) * chance.smooth(chance.uniform(50, 160)))
    light = chance.spread(0.05, 6 if "dark" in scene.kind else 2) * chance.smooth(chance.uniform(60, 200))
    # Wide walls and large cells hold more photons, so they can be found in more noise.
    limit = 1.25 * (scene.size / 25 * (scene.width or 2.0) / 2.4) ** 0.5
    noise = limit * (chance.uniform(0.2, 1.15) if chance.happens(0.55) else chance.spread(0.01, 0.4))
    photons, grain = chance.happens(0.35), chance.happens(0.3) * chance.uniform(0.4, 1.2)
    shared, planes = chance.white(SIDE, SIDE) if chance.happens(0.25) else None, []
    for clean in scene.channels:
        image = (clean + 0.3) * gain
        errors = (
            chance.white(SIDE, SIDE) if shared is None else shared + chance.uniform(0, 0.5) * chance.white(SIDE, SIDE)
        )
        if photons:
            level = image - min(image.min(), 0) + chance.spread(0.02, 1)
            quantum = noise**2 / (level.mean() + 0.3)
            errors = (chance.rng.poisson(level / quantum) * quantum - level) / noise
            errors *= 1 + chance.uniform(0, 0.3) * chance.white(SIDE, SIDE)
        if grain:
            errors = ndimage.gaussian_filter(errors, grain) * (1 + grain) + chance.uniform(0, 0.4) * chance.white(
                SIDE, SIDE
            )
        if chance.happens(0.08):
            errors = errors + chance.uniform(0, 0.7) * chance.white(SIDE, 1)
        planes.append(_digitised(image + light * (not photons or chance.happens(0.3)) + noise * errors, chance))
    return np.stack(planes)[chance.rng.permutation(len(planes))].astype(np.float32)


def _digitised(image: np.ndarray, chance: Chance) -> np.ndarray:
    low, high = np.quantile(image[::3, ::3], (0.003, 0.997))
    image = (image - low) / (high - low + 1e-6)
    if chance.happens(0.15):
        image = image.clip(chance.uniform(-0.1, 0.2), chance.uniform(0.6, 1.1))
    if chance.happens(0.2):
        image = (image.clip(0) + 0.05) ** chance.uniform(0.5, 1.5)
    if chance.happens(0.04):
        image = image + chance.spread(1, 30) * chance.spots(2, chance.spread(1, 2.5))
    # The brightest things in an image need not be in this part of it.
    share = chance.spread(0.12, 1) if chance.happens(0.4) else 1.0
    return image * share + chance.uniform(0, 1 - share)


def make_example(scene: Scene, answer: np.ndarray, chance: Chance) -> Example:
    image, known = record(scene, chance), np.ones((1, SIDE, SIDE), np.float32)
    if chance.happens(0.08):
        known[0] = chance.smooth(chance.spread(8, 80)) < chance.uniform(0.5, 1.5)
    if chance.happens(0.05):
        known[0] *= chance.rng.random((SIDE, SIDE)) > chance.spread(0.002, 0.5)
    top, left = chance.rng.integers(0, SIDE - CROP + 1, 2)
    planes = np.concatenate([image, known, answer])[:, top : top + CROP, left : left + CROP]
    if chance.happens(0.25):  # an image is padded to a multiple of the stride
        planes[len(image), CROP - chance.rng.integers(1, network.STRIDE) :] = 0
    planes = np.rot90(planes[:, ::-1] if chance.happens(0.5) else planes, int(chance.rng.integers(4)), (1, 2))
    values, seen, maps, survey = torch.from_numpy(planes.copy()).split([len(image), 1, 3, 2])

    middle = network.SURVEY_STRIDE // 2
    kinds, sizes = survey[:, middle :: network.SURVEY_STRIDE, middle :: network.SURVEY_STRIDE]
    widths = torch.where(kinds > 0, np.log(np.hypot(scene.width, 1.0)) if scene.width else np.nan, np.nan)
    structure = scene.kind if scene.width else "edges"
    if scene.layout.count == 1:
        structure = str(chance.rng.choice(["bright_lines", "dark_lines", "edges"]))
    typical = float(np.exp(sizes.nanmedian().numpy())) * network.USUAL_SIZE if sizes.isfinite().any() else scene.size
    told_kind = chance.happens(0.68)
    told_size = told_kind and chance.happens(0.85)
    hint = network.hint(
        structure if told_kind else None, typical * np.exp(0.2 * chance.white(1)[0]) if told_size else None
    )
    return Example(
        network.features(values[None], seen[None])[0],
        hint.float(),
        maps,
        torch.full_like(kinds, -1).long() if told_kind else kinds.long(),
        torch.stack([sizes * (np.nan if told_size else 1), widths]).float(),
    )
