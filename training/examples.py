"""From a scene to what the network is shown and what it should answer: light, noise, holes and hints."""

from typing import NamedTuple

import imagecodecs
import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from napari_foj.guide import network
from napari_foj.guide.targets import wall_and_depth

from .painting import Scene
from .sampling import SIDE, Sampler

CROP = 128


class Example(NamedTuple):
    planes: Tensor  # (FEATURES, CROP, CROP)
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
    wall, depth = wall_and_depth(distance, radii[labels])
    # Grains of a mosaic are all alike, so none of them is a background.
    background = layout.by_cell(np.arange(layout.count) == 0) * (scene.kind != "mosaic")
    kind = np.where((background > 0.5) & (distance > 12), 0, network.KINDS.index(scene.kind))
    areas = np.bincount(labels.ravel(), minlength=layout.count).astype(float)
    cut = np.unique(np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()])
    sizes = 2 * np.sqrt(areas / np.pi)
    sizes[cut] = np.maximum(sizes[cut], scene.size)
    sizes[0] = np.nan
    size = np.log(sizes.clip(6) / network.USUAL_SIZE)[labels]
    return np.stack([wall, depth, background, kind, np.where(kind > 0, size, np.nan)]).astype(np.float32)


def record(scene: Scene, random: Sampler, window: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
    """(K, h, w): a square window of the scene as some camera would see it, on a range of about 1."""
    cleans = [clean[window].astype(np.float32) for clean in scene.channels]
    side, is_tinted = len(cleans[0]), len(cleans) == 1 and random.happens(0.1)
    if is_tinted:
        cleans = [cleans[0] * random.uniform(0.4, 1) + 0.1 * random.smooth(40, side) for _ in range(3)]
    gain = np.exp(random.happens(0.7) * random.uniform(0, 0.55) * random.smooth(random.uniform(50, 160), side))
    light = random.log_uniform(0.02, 5 if "dark" in scene.kind else 2) * random.smooth(random.uniform(60, 200), side)
    # Wide walls and large cells hold more photons, so they can be found in more noise.
    limit = 1.2 * scene.noise * (scene.size / 25 * (scene.width or 2.0) / 2.4) ** 0.5
    noise = limit * (random.uniform(0.2, 1.1) if random.happens(0.5 * scene.noise) else random.log_uniform(0.01, 0.4))
    photons, grain = random.happens(max(scene.overexposed, 0.35)), random.happens(0.3) * random.uniform(0.4, 1.2)
    shared, planes = random.white(side, side) if random.happens(0.7 if is_tinted else 0.25) else None, []
    for clean in cleans:
        image = (clean + 0.3) * gain
        errors = random.white(side, side)
        errors = errors if shared is None else shared + random.uniform(0, 0.5) * errors
        if photons:
            level = image - min(image.min(), 0) + random.log_uniform(0.02, 1)
            counts = level * (level.mean() + 0.3) / noise**2
            errors *= np.sqrt(level / (level.mean() + 0.3))
            if counts.mean() < 3:  # where the counts are far from normal
                errors = (random.rng.poisson(counts) - counts) * noise / (level.mean() + 0.3) + 0.2 * errors
        if grain:
            errors = ndimage.gaussian_filter(errors, grain) * (1 + grain) + random.uniform(0, 0.4) * errors.T
        if random.happens(0.08):
            errors = errors + random.uniform(0, 0.7) * random.white(side, 1)
        planes.append(image + light * (not photons or random.happens(0.3)) + noise * errors)
    if random.happens(scene.overexposed):
        planes = [np.minimum(plane, np.quantile(plane[::3, ::3], random.uniform(0.85, 0.99))) for plane in planes]
    if is_tinted or len(planes) == 1:
        recorded = _digitised(np.stack(planes), random, random.happens(0.6 if is_tinted else 0.08))
    else:
        recorded = np.concatenate([_digitised(plane[None], random, False) for plane in planes])
    return recorded[random.rng.permutation(len(planes))].astype(np.float32)


def _digitised(image: np.ndarray, random: Sampler, is_jpeg: bool) -> np.ndarray:
    low, high = np.quantile(image[:, ::3, ::3], (0.003, 0.997))
    image = (image - float(low)) / float(high - low + 1e-6)
    if random.happens(0.2):
        image = image.clip(random.uniform(-0.1, 0.2), random.uniform(0.6, 1.1))
    if random.happens(0.2):
        image = (image.clip(0) + 0.05) ** random.uniform(0.5, 1.5)
    if is_jpeg:
        pixels = np.ascontiguousarray(np.moveaxis(20 + 200 * image.clip(-0.1, 1.15), 0, -1), np.uint8)
        pixels = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(pixels, level=int(random.uniform(35, 90))))
        image = (np.moveaxis(np.atleast_3d(pixels), -1, 0) - np.float32(20)) / 200
    if random.happens(0.04):
        side = image.shape[-1]
        image = image + random.log_uniform(1, 30) * random.spots(2, random.log_uniform(1, 2.5))[:side, :side]
    # The brightest things in an image need not be in this part of it.
    share = random.log_uniform(0.12, 1) if random.happens(0.4) else 1.0
    return image * share + random.uniform(0, 1 - share)


def make_example(scene: Scene, answer: np.ndarray, random: Sampler) -> Example:
    top, left = random.rng.integers(0, SIDE - CROP + 1, 2)
    window = np.s_[top : top + CROP, left : left + CROP]
    image, known = record(scene, random, window), np.ones((1, CROP, CROP), np.float32)
    if random.happens(0.08):
        known[0] = random.smooth(random.log_uniform(8, 80), CROP) < random.uniform(0.5, 1.5)
    if random.happens(0.04):
        known[0] *= random.rng.random((CROP, CROP)) > random.log_uniform(0.002, 0.5)
    planes = np.concatenate([image, known, answer[:, *window]])
    if random.happens(0.25):  # an image is padded to a multiple of the stride
        planes[len(image), CROP - random.rng.integers(1, network.STRIDE) :] = 0
    planes = np.rot90(planes[:, ::-1] if random.happens(0.5) else planes, int(random.rng.integers(4)), (1, 2))
    values, seen, maps, survey = torch.from_numpy(planes.copy()).split([len(image), 1, 3, 2])

    middle = network.SURVEY_STRIDE // 2
    kinds, sizes = survey[:, middle :: network.SURVEY_STRIDE, middle :: network.SURVEY_STRIDE]
    widths = torch.where(kinds > 0, np.log(np.hypot(scene.width, 1.0)) if scene.width else np.nan, np.nan)
    structure = scene.kind if scene.width else "edges"
    if scene.layout.count == 1:
        structure = str(random.rng.choice(["bright_lines", "dark_lines", "edges"]))
    if scene.other_structure and random.happens(0.3):
        structure = scene.other_structure
    # The diameter of a cell of the mean area, which is told with some error.
    typical = float((-2 * sizes).exp().nanmean() ** -0.5) * network.USUAL_SIZE if sizes.isfinite().any() else scene.size
    typical *= np.exp((0.2 if random.happens(0.85) else 0.5) * random.white(1)[0])
    told_kind = random.happens(0.74)
    told_size = told_kind and random.happens(0.9)
    hint = network.hint(structure if told_kind else None, typical if told_size else None)
    return Example(
        network.features(values[None], seen[None])[0],
        hint.float(),
        maps,
        torch.full_like(kinds, -1).long() if told_kind else kinds.long(),
        torch.stack([sizes * (np.nan if told_size else 1), widths]).float(),
    )
