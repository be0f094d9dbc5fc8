"""What kind of specimen an image shows, and at what scale, as the guide sees it at a few binnings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from ..calibration.prepared import Prepared
from ..geometry.basins import guided_cells
from ..guide.infer import Survey, survey
from ..guide.network import KINDS
from ..model.parameters import LIMITS, Parameters, guide_binning
from ..solver.threads import run_all, serial_torch
from .windows import busiest

SIDE, BINNINGS = 256, (1, 2, 4, 8)  # a look takes in this many binned pixels along a side
_LEAST_SIDE = 32
_SHOWN = 0.6  # of the best binning's vote
# Cells are believed if one kind has this share of the vote, the guide closes this many, and it is this sure of their
# walls. Steps must be surer than lines: every photograph has some, and the field alone does well on them.
_PURE, _FEWEST_CELLS, _SURE_LINES, _SURE_STEPS = 0.75, 8, 0.3, 0.42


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


def recognise(prepared: Prepared, structure: str | None, insist: bool, check: Callable[[], None]) -> Specimen | None:
    """The cells that the image shows, if it shows any or if `insist`. Only kinds of `structure` count, if given."""
    binnings = [each for each in BINNINGS if each == 1 or min(prepared.values.shape[1:]) >= _LEAST_SIDE * each]
    looks = run_all([partial(_look, prepared, each, None, None, check) for each in binnings], torch.get_num_threads())
    votes = np.array([look.kinds.mean(axis=(1, 2)) for look in looks])  # (binnings, kinds)
    cover = 1 - votes[:, :1] + 1e-6
    allowed = [kind != "nothing" and structure in (None, _structure_of(kind)) for kind in KINDS]
    merits = votes * allowed / cover**0.75 * np.array([[_crispness(look)] for look in looks])
    best, kind = map(int, np.unravel_index(merits.argmax(), merits.shape))
    if not insist and structure is None and votes[best, kind] < _PURE * cover[best, 0]:
        return None

    # Binning widens a line, so its width is read at the finest binning that shows the cells.
    finest = int(np.argmax(votes[:, kind] >= _SHOWN * votes[best, kind]))
    blurred = _typical(looks[finest].widths, looks[finest].kinds[kind]) / binnings[finest]
    width = _within("line_width", binnings[finest] * np.sqrt(max(blurred**2 - 1, 1)))
    size = _within("cell_size", _typical(looks[best].sizes, looks[best].kinds[kind]))

    binning, structure = guide_binning(Parameters(cell_size=size)), _structure_of(KINDS[kind])
    look = _look(prepared, binning, structure, size, check)
    areas = _cell_areas(look)
    if len(areas) >= _FEWEST_CELLS:
        middle = areas[np.searchsorted(areas.cumsum(), areas.sum() / 2)]
        size = _within("cell_size", binning * 2 * np.sqrt(middle / np.pi))
    is_sure = _crispness(look) >= (_SURE_STEPS if structure == "edges" else _SURE_LINES)
    found = Specimen(KINDS[kind], round(size), round(width, 1))
    return found if insist or (is_sure and len(areas) >= _FEWEST_CELLS) else None


def _look(
    prepared: Prepared, binning: int, structure: str | None, size: float | None, check: Callable[[], None]
) -> Survey:
    check()
    window = np.s_[:, *busiest(np.where(prepared.weights > 0, prepared.values, np.nan), SIDE * binning)]
    part = replace(prepared, values=prepared.values[window], weights=prepared.weights[window])
    with serial_torch():
        return survey(part, binning, structure, size)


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
