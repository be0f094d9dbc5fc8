"""Rival settings for the guide: proposed by a survey at a few scales, and judged by how stable their cells are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ..calibration.prepared import Prepared
from ..guide.infer import Survey, resized, survey, with_known
from ..guide.network import KINDS, Network
from ..guide.weights import loaded
from ..model.execution import Check
from ..model.parameters import LIMITS, Parameters, sizes_binned_by
from ..model.solution import GuideMaps
from ..regions.confidence import crispness
from ..regions.overlap import FOUND, best_overlaps
from ..regions.watershed import Watershed
from ..solver.threads import run_all
from .windows import busiest

SIDE, BINNINGS = 256, (1, 2, 4, 8)  # the guide is shown this many binned pixels along a side
_LEAST_SIDE, _LEAST_SIZE = 32, 17  # binned pixels of an image, and across a cell, below which it is binned no further
_RIVAL, _MOST_RIVALS = 0.35, 4  # a candidate is tried if the survey gives it this share of the best one's promise
_SETTLED = 0.62  # a reliability at which smaller cells are not looked for
_SMALL, _MOST_SMALL = 13, 26  # pixels across those, as the guide is told and as it may find them
_RESIZED = 0.77  # the second reading's scale
_LARGEST = 5  # times the median area, up to which a region counts in the mean: larger ones may be ground, or clumps
_JUST_PAST = 1.25
# Stability counts as if this many more cells had not been found again, since a few shapes are stable in any picture.
_SCEPTICISM = 5
# Between readings that are about as reliable, the finer misses fewer small cells, and the survey's vote has a say.
_TIE_BREAK = 0.15
_STRUCTURES = {"bright_lines": [1], "dark_lines": [2], "edges": [3, 4]}  # the guide's kinds of specimen that have each


@dataclass(frozen=True)
class Candidate:
    structure: str
    binning: int
    cell_size: float  # in the image's own pixels
    line_width: float
    kind: str  # one of the guide's `KINDS`
    vote: float  # the survey's for this structure, at the scale where that is highest
    photograph: float  # its vote that this is a photograph, at this binning
    reliability: float = 0.0  # the share of cells that a second reading finds again, times the walls' crispness

    @property
    def merit(self) -> float:
        return float(self.reliability * (self.vote / self.binning) ** _TIE_BREAK)


class Specimen:
    """Some planes of one shape, from `with_known`, as the guide sees them."""

    def __init__(self, planes: list[Tensor], check: Check, side: int = SIDE) -> None:
        self._planes, self._check, self._side = planes, check, side
        self._windows: dict[int, list[Tensor]] = {}
        self.surveys: dict[int, Survey] = {}
        binnings = [each for each in BINNINGS if each == 1 or min(planes[0].shape[2:]) >= _LEAST_SIDE * each]
        for pair in binnings[:2], binnings[2:]:
            if not any(_is_fine_enough(each) for each in list(self.surveys.values())[1:]):
                jobs = [partial(self._look, binning, None, None, loaded(None)) for binning in pair]
                self.surveys |= zip(pair, run_all(jobs, torch.get_num_threads()), strict=True)

    def best(self, structure: str | None, cell_size: float | None, model: Network) -> Candidate:
        """Give the candidate of most merit, among those that have this structure and about this size, if given."""
        proposed = sorted(self._propose(structure, cell_size), key=lambda pair: -pair[0])
        rivals = [each for promise, each in proposed[:_MOST_RIVALS] if promise >= _RIVAL * proposed[0][0]]
        tried = self._try_all(rivals, model)
        if cell_size is None and max(each.reliability for each in tried) < _SETTLED:
            # Crowded small cells pass for the texture of large ones, until the guide is told to look for them.
            structures = {max(tried, key=lambda each: each.merit).structure, structure or "edges"}
            finest = [each for _, each in proposed if each.binning == 1 and each.structure in structures]
            small = self._try_all([replace(each, cell_size=_SMALL) for each in finest], model)
            tried += [each for each in small if each.cell_size <= _MOST_SMALL]
        best = max(tried, key=lambda each: each.merit)
        # The size sets a run's binning. Just past a step of that, it stays with the binning that was judged best.
        nudged = float(np.clip(best.cell_size, *sizes_binned_by(best.binning)))
        return replace(best, cell_size=nudged) if 1 / _JUST_PAST < nudged / best.cell_size < _JUST_PAST else best

    def _propose(self, structure: str | None, cell_size: float | None) -> Iterator[tuple[float, Candidate]]:
        votes = {binning: votes_of(each) for binning, each in self.surveys.items()}
        for name, kinds in _STRUCTURES.items():
            if structure not in (None, name):
                continue
            shares = {binning: float(each[kinds].sum()) for binning, each in votes.items()}
            clearest = max(shares, key=shares.__getitem__)
            kind = KINDS[kinds[int(votes[clearest][kinds].argmax())]]
            # Binning widens a line, so its width is read at the finest binning that shows the cells.
            finest = min(binning for binning, share in shares.items() if share >= 0.6 * shares[clearest])
            weights = self.surveys[finest].kinds[kinds].sum(axis=0) + 1e-9
            blurred = np.exp(np.average(np.log(self.surveys[finest].widths), weights=weights))
            width = float(np.clip(finest * np.sqrt(max(blurred**2 - 1, 1)), *LIMITS["line_width"]))
            for binning, look in self.surveys.items():
                size = cell_size or binning * _mean_size(look)
                candidate = Candidate(name, binning, size, round(width, 1), kind, shares[clearest], votes[binning][-1])
                if binning == 1 or size >= _LEAST_SIZE * binning:
                    yield crispness(look.maps.wall) * np.sqrt(shares[binning]) * shares[clearest], candidate

    def _try_all(self, candidates: list[Candidate], model: Network) -> list[Candidate]:
        jobs = [partial(self._cells, each, again, model) for each in candidates for again in (False, True)]
        readings = run_all(jobs, torch.get_num_threads())
        return [_judged(each, *readings[2 * k], readings[2 * k + 1][1]) for k, each in enumerate(candidates)]

    def _cells(self, candidate: Candidate, again: bool, model: Network) -> tuple[GuideMaps, np.ndarray]:
        size = candidate.cell_size / candidate.binning
        zoom = 1.0 if not again else _RESIZED if size > _LEAST_SIZE / _RESIZED else 1 / _RESIZED
        maps = self._look(candidate.binning, candidate.structure, size, model, zoom).maps
        cells = Parameters(
            structure=candidate.structure, cell_size=float(np.clip(size, *LIMITS["cell_size"])), objects=True
        )
        return maps, Watershed.of_guide(maps, np.ones(maps.wall.shape, bool), cells).labels()

    def _look(self, binning: int, structure: str | None, size: float | None, model: Network, zoom: float = 1) -> Survey:
        """Give the planes' surveys, one below the other. With a `zoom` they are made on a resized mirror image."""
        looks = []
        for window in self._binned(binning):
            self._check()
            shape = tuple(window.shape[2:])
            shown = window if zoom == 1 else resized(window, tuple(round(zoom * side) for side in shape)).mT
            look = survey(shown, structure, size and size * zoom, model)
            maps = torch.from_numpy(np.stack(list(vars(look.maps).values())))[None]
            looks.append(((maps if zoom == 1 else resized(maps.mT, shape))[0].numpy(), look))
        for above, _ in looks[:-1]:  # no cell goes on into the next plane
            above[0, -1], above[1, -1] = 1, 0
        squares = [
            np.concatenate([getattr(look, name) for _, look in looks], -2) for name in ("kinds", "sizes", "widths")
        ]
        return Survey(GuideMaps(*np.concatenate([maps for maps, _ in looks], -2)), *squares)

    def _binned(self, binning: int) -> list[Tensor]:
        if binning not in self._windows:
            windows = []
            for plane in self._planes:
                values, known = np.split(plane[0].numpy(), 2)
                window = plane[..., *busiest(np.where(known > 0, values, np.nan), self._side * binning)]
                windows.append(torch.nn.functional.avg_pool2d(window, binning))
            self._windows[binning] = windows
        return self._windows[binning]


def votes_of(look: Survey) -> np.ndarray:
    """Give the share of each of the guide's `KINDS`. Empty ground counts for little, however much of it there is."""
    votes = look.kinds.mean(axis=(1, 2))
    return votes / (1 - votes[0] + 1e-6) ** 0.75


def channel_images(prepared: Prepared, spans: tuple[float, ...], channels: tuple[int, ...]) -> Tensor:
    """Give `with_known` for the channels to outline, as if the image had no others."""
    chosen = [at for at, k in enumerate(prepared.scale.channels) if k in channels]
    if not chosen:
        return with_known(prepared)
    widest = max(spans[prepared.scale.channels[at]] / (prepared.scale.unit[at] or 1) for at in chosen) or 1
    weights = prepared.weights if len(prepared.weights) == 1 else prepared.weights[chosen]
    return with_known(replace(prepared, values=prepared.values[chosen] / np.float32(widest), weights=weights))


def _mean_size(look: Survey) -> float:
    """Give the diameter of a cell of the mean area, in binned pixels."""
    return float(np.average(look.sizes**-2.0, weights=1 - look.kinds[0] + 1e-9) ** -0.5)


def _is_fine_enough(look: Survey) -> bool:
    return _mean_size(look) < 1.5 * _LEAST_SIZE and votes_of(look)[1:-1].max() > 0.8


def _judged(candidate: Candidate, maps: GuideMaps, cells: np.ndarray, again: np.ndarray) -> Candidate:
    """Give the candidate with its reliability, and with the size of the cells that were found."""
    areas, overlaps = np.bincount(cells.ravel())[1:], best_overlaps(cells, again)
    count = np.count_nonzero(areas)
    stability = 2 * np.count_nonzero(overlaps >= FOUND) / (count + len(np.unique(again)) + 2 * _SCEPTICISM)
    size = candidate.cell_size
    if count >= _SCEPTICISM:
        median = np.median(areas[areas > 0])
        is_cut = np.isin(np.arange(1, len(areas) + 1), np.r_[cells[[0, -1]].ravel(), cells[:, [0, -1]].ravel()])
        usual = areas[areas >= np.where(is_cut, median, 1)].clip(max=_LARGEST * median)
        size = candidate.binning * 2 * np.sqrt(usual.mean() / np.pi)
    size = round(float(np.clip(size, *LIMITS["cell_size"])))
    return replace(candidate, cell_size=size, reliability=stability * crispness(maps.wall))
