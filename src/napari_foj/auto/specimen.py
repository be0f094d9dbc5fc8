"""What kind of specimen an image shows, and at what scale, as the guide sees it at a few binnings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from ..calibration.prepared import Prepared
from ..guide.infer import Survey, survey
from ..guide.network import KINDS
from ..model.parameters import LIMITS, Parameters, guide_binning
from ..model.solution import GuideMaps
from ..regions.basins import guided_cells
from ..solver.threads import run_all, serial_torch
from .windows import busiest

SIDE, BINNINGS = 256, (1, 2, 4, 8)  # a look takes in this many binned pixels along a side
_LEAST_SIDE = 32
_MERGED = 1.5  # times the size that the guide expects
_RIVAL = 0.3  # of the best kind's merit
_SHOWN = 0.6  # of the best binning's vote
# Cells are believed if the guide is this sure of their walls, and surer by this much over their number: every
# photograph has a few patches that could be cells, and the field alone does well on those.
_SURE, _SURER = 0.32, 2.8
_FEWEST_CELLS = 8  # whose size is measured


@dataclass(frozen=True)
class Specimen:
    kind: str  # one of the guide's `KINDS`
    cell_size: float
    line_width: float

    @property
    def structure(self) -> str:
        return _structure_of(self.kind)


def _structure_of(kind: str) -> str:
    return kind if kind.endswith("lines") else "edges"


def recognise(
    planes: list[Prepared], structure: str | None, insist: bool, check: Callable[[], None]
) -> Specimen | None:
    """The cells that planes of one shape show, if there are any or if `insist`. `structure` rules out other kinds."""
    binnings = [each for each in BINNINGS if each == 1 or min(planes[0].values.shape[1:]) >= _LEAST_SIDE * each]
    jobs = [partial(_look, planes, each, None, None, check) for each in binnings]
    looks = dict(zip(binnings, run_all(jobs, torch.get_num_threads()), strict=True))
    votes = np.array([look.kinds.mean(axis=(1, 2)) for look in looks.values()])  # (binnings, kinds)
    cover = 1 - votes[:, :1] + 1e-6
    allowed = [kind != "nothing" and structure in (None, _structure_of(kind)) for kind in KINDS]
    merits = votes * allowed / cover**0.75 * np.array([[_crispness(look)] for look in looks.values()])
    # Where the vote is split, as between nuclei and the dark gaps round them, each kind is tried.
    kinds = np.flatnonzero(allowed & (merits.max(axis=0) >= _RIVAL * merits.max())).tolist()
    tried = [_examine(planes, looks, binnings[merits[:, kind].argmax()], kind, check) for kind in kinds]
    specimen, crispness, count = max(tried, key=lambda each: each[1])
    return specimen if insist or crispness >= _SURE + _SURER / max(count, 1) else None


def _examine(
    planes: list[Prepared], looks: dict[int, Survey], best: int, kind: int, check: Callable[[], None]
) -> tuple[Specimen, float, int]:
    """Cells of the kind that shows `best` at that binning; and, once the guide is told so, its crispness and count."""
    # Binning widens a line, so its width is read at the finest binning that shows the cells.
    shown = _SHOWN * looks[best].kinds[kind].mean()
    finest = min(binning for binning, look in looks.items() if look.kinds[kind].mean() >= shown)
    blurred = _typical(looks[finest].widths, looks[finest].kinds[kind]) / finest
    width = _within("line_width", finest * np.sqrt(max(blurred**2 - 1, 1)))
    size = _within("cell_size", _typical(looks[best].sizes, looks[best].kinds[kind]))

    binning = guide_binning(Parameters(cell_size=size))
    look = _look(planes, binning, _structure_of(KINDS[kind]), size, check)
    areas = _cell_areas(look)
    if len(areas) >= _FEWEST_CELLS:
        measured = binning * 2 * np.sqrt(areas[np.searchsorted(areas.cumsum(), areas.sum() / 2)] / np.pi)
        if measured < _MERGED * size:  # where walls are lost, cells merge, and their size says nothing
            size = _within("cell_size", measured)
    return Specimen(KINDS[kind], round(size), round(width, 1)), _crispness(look), len(areas)


def _look(
    planes: list[Prepared], binning: int, structure: str | None, size: float | None, check: Callable[[], None]
) -> Survey:
    """The planes' surveys, one below the other."""
    looks = []
    for plane in planes:
        check()
        window = np.s_[:, *busiest(np.where(plane.weights > 0, plane.values, np.nan), SIDE * binning)]
        part = replace(plane, values=plane.values[window], weights=plane.weights[window])
        with serial_torch():
            looks.append(survey(part, binning, structure, size))
    for look in looks[:-1]:  # no cell goes on into the next plane
        look.maps.wall[-1], look.maps.depth[-1] = 1, 0
    maps = np.concatenate([list(vars(look.maps).values()) for look in looks], axis=-2)
    squares = [
        np.concatenate([getattr(look, name) for look in looks], axis=-2) for name in ("kinds", "sizes", "widths")
    ]
    return Survey(GuideMaps(*maps), *squares)


def _crispness(look: Survey) -> float:
    """About 0.75 where every wall is certain, and near 0 where none is more than a guess."""
    return float(np.square(look.maps.wall).sum() / (look.maps.wall.sum() + 1e-6))


def _typical(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.exp(np.average(np.log(values), weights=weights + 1e-9)))


def _within(name: str, value: float) -> float:
    return float(np.clip(value, *LIMITS[name]))


def _cell_areas(look: Survey) -> np.ndarray:
    """In binned pixels, ascending, without the background."""
    cells = guided_cells(look.maps, np.ones(look.maps.wall.shape, bool), Parameters(objects=True))
    areas = np.bincount(cells.ravel())[1:]
    return np.sort(areas[areas > 0])
