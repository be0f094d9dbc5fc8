"""From known cells to the random crops that the guide is trained on."""

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from ..guide import network
from ..guide.infer import features_of, resized
from ..guide.targets import wall_and_depth
from ..model.solution import GuideMaps
from .examples import Window

SIDE = 96
_ZOOM = 1.45  # the most by which a crop is enlarged or reduced, since the next image's cells may differ in size
_RIM = 1.6  # of the guide's pixels: so far beyond a known cell, its wall still says what the maps should be
_MAPS = len(network.MAPS)


def targets_of(window: Window, shown: np.ndarray, scale: float, untaught: GuideMaps, trust: float) -> Tensor:
    """Give (1, 6, h, w) at the guide's scale: the three maps, then the weight of each.

    `shown` lists the cells that may be learnt from. Away from them the maps are the `untaught` ones, with the weight
    `trust`, so that what the guide knew is not forgotten.
    """
    cells = np.where(np.isin(window.labels, shown), window.labels, 0)
    known = (cells > 0) | window.background
    on_wall = np.zeros(cells.shape, bool)
    for one, other in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
        is_cut = (window.cut[one] & ~known[other]) | (window.cut[other] & ~known[one])
        differ = (cells[one] != cells[other]) & ~is_cut
        on_wall[one] |= differ
        on_wall[other] |= differ
    distance = (
        (ndimage.distance_transform_edt(~on_wall) + 0.45) / scale if on_wall.any() else np.full(cells.shape, SIDE)
    )
    radii = np.ones(window.labels.max() + 1)
    np.maximum.at(radii, cells.ravel(), distance.ravel())
    radii[0] = np.median(radii[shown]) if len(shown) else 1
    maps = np.stack([*wall_and_depth(distance, radii[cells]), window.background])

    # A wall may lie just beyond the known pixels, so the depth is known only where a known wall is nearer than that.
    room = ndimage.distance_transform_edt(known) / scale if not known.all() else np.full(cells.shape, np.inf)
    inside = known & ((distance <= room + 1) | (maps[1] == 1) & (room > radii[cells]))
    rim = ~known & (distance < _RIM)
    weights = np.stack([rim | inside | (room > 2), rim | inside, known])
    both = resized(torch.from_numpy(np.concatenate([maps, weights]).astype(np.float32))[None], untaught.wall.shape)
    own, weight = both.chunk(2, 1)
    before = torch.from_numpy(np.stack(list(vars(untaught).values())))[None]
    return torch.cat([torch.where(weight > 0.5, own, before), torch.where(weight > 0.5, 1.0, trust)], 1)


class Crops:
    """Draws crops round known pixels: mirrored, turned, resized, and changed in contrast and noise."""

    def __init__(self, images: list[Tensor], targets: list[Tensor], structure: str, cell_size: float) -> None:
        self._planes = [torch.cat(pair, 1) for pair in zip(targets, images, strict=True)]
        self._places = np.vstack(
            [np.insert(np.argwhere(each[0, _MAPS].numpy() == 1), 0, k, axis=1) for k, each in enumerate(targets)]
        )
        self._structure, self._cell_size = structure, cell_size

    def batch(self, count: int, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Give the network's input and hints, the maps that it should give, and their weights."""
        parts = [self._crop(rng) for _ in range(count)]
        planes, hints, maps, weights = (torch.cat(each) for each in zip(*parts, strict=True))
        return planes.contiguous(memory_format=torch.channels_last), hints, maps, weights

    def _crop(self, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        index, *centre = self._places[rng.integers(len(self._places))]
        planes, zoom = self._planes[index], _ZOOM ** rng.uniform(-1, 1) if rng.random() < 0.75 else 1.0
        sides = np.rint(SIDE / zoom * np.exp(rng.uniform(-0.12, 0.12, 2) * (zoom != 1))).astype(int)
        starts = centre - (sides * rng.uniform(0.25, 0.75, 2)).astype(int)
        top, left = np.minimum(starts, planes.shape[2:] - sides).clip(0)
        crop = planes[..., top : top + sides[0], left : left + sides[1]]
        crop = resized(functional.pad(crop, (0, sides[1] - crop.shape[3], 0, sides[0] - crop.shape[2])), (SIDE, SIDE))
        crop = crop.flip([axis for axis in (2, 3) if rng.random() < 0.5])
        crop = crop.mT if rng.random() < 0.5 else crop
        maps, weights, image = crop.split([_MAPS, _MAPS, crop.shape[1] - 2 * _MAPS], 1)
        hint = network.hint(self._structure, self._cell_size * np.exp(rng.normal(0, 0.15)))[None]
        return features_of(_recorded_again(image, rng)), hint.float(), maps, weights


def _recorded_again(image: Tensor, rng: np.random.Generator) -> Tensor:
    sums, known = image.chunk(2, 1)
    values = sums / known.clamp(min=1e-6)
    values = values + rng.uniform(-0.5, 0.5) * values.clamp(0, 1) * (1 - values.clamp(0, 1))
    gains = np.exp(rng.uniform(-0.6, 0.3) + rng.uniform(-0.2, 0.2, (values.shape[1], 1, 1)))
    values = (values - 0.5) * torch.from_numpy(gains).float() + rng.uniform(0.35, 0.65)
    if rng.random() < 0.4:
        values = values + rng.uniform(0, 0.06) * torch.from_numpy(rng.standard_normal(values.shape[2:], np.float32))
    return torch.cat([values * known, known], 1)
