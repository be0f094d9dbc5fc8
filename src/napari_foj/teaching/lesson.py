"""Examples as the guide sees them: the settings that suit them, which are held out, and how well a guide finds them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from scipy import ndimage

from ..auto.candidates import channel_images
from ..auto.choose import choose, other_cell_size
from ..guide.infer import resized, survey, zoom_for
from ..guide.network import Network
from ..guide.weights import loaded
from ..model.execution import Check
from ..model.parameters import CHOICES, LIMITS, Parameters, binning_for, natural_patch_size
from ..model.solution import GuideMaps
from ..regions.overlap import best_overlaps
from ..regions.watershed import Watershed
from ..solver.threads import run_all, serial_torch
from .crops import Crops, targets_of
from .examples import Example, Window, windows_of

_FEWEST_CELLS = 4
_HELD_OUT = 0.25  # of the cells
_CLEARLY_BETTER = 0.1  # in mean overlap, for the examples to overrule Auto's kind of wall
_MOST_TRUST = 0.3  # the weight of the untaught maps on unknown pixels, if it finds every example
_MOST_JUDGED = 1 << 20  # of the guide's pixels, in the windows on which it is judged


class Lesson:
    """`parameters` suit the examples and carry no taught guide. Cells are counted through the windows in turn."""

    parameters: Parameters

    def __init__(self, examples: Sequence[Example], base: Parameters, check: Check) -> None:
        self._check, self._threads = check, torch.get_num_threads()
        stacks = [example.stack() for example in examples]
        if len(counts := sorted({stack.channels for stack in stacks})) > 1:
            raise ValueError(f"The images have {' or '.join(map(str, counts))} channels. Teach on images of one kind.")
        self._windows = [each for pair in zip(examples, stacks, strict=True) for each in windows_of(*pair, check)]
        self.count = sum(int(window.labels.max()) for window in self._windows)
        self._judged = _cells_to_judge(self._windows)
        areas = np.concatenate([[], *(np.bincount(w.labels.ravel())[cells] for w, cells in self._pairs())])
        if len(areas) < _FEWEST_CELLS:
            raise ValueError(
                f"The examples hold {len(areas)} whole cell{'s' * (len(areas) != 1)}, too few to learn from and to "
                f"check on. Show at least {_FEWEST_CELLS}, each with a label of its own; about 15 do well."
            )
        size = round(float(np.clip(2 * np.sqrt(areas.mean() / np.pi), *LIMITS["cell_size"])))
        quality = "balanced" if base.quality == "paper" else base.quality
        base = replace(base, guide=True, cell_size=size, quality=quality, taught_guide=None, stride=None)
        keep = frozenset({"guide", "cell_size", *["channels"] * bool(base.channels)})
        self._see_as(choose(stacks[0], base, keep, check).parameters)
        structure = self._best_structure()
        if structure != self.parameters.structure:
            told = replace(self.parameters, structure=structure, color_model="constant")
            self._see_as(choose(stacks[0], told, keep | {"structure", "channels"}, check).parameters)
        if any(window.background.any() for window in self._windows):
            self.parameters = replace(self.parameters, objects=True)
        # Auto may measure other images unless it contradicts the examples on theirs.
        agrees = other_cell_size(stacks[0], self.parameters, check) is None
        self.parameters = replace(self.parameters, auto_size=agrees)
        self._untaught = self._maps(loaded(None), structure)
        self.untaught_overlaps = self._overlaps(self._untaught)
        self.held_out = self._hold_out()

    def overlaps(self, model: Network) -> np.ndarray:
        """Give each judged cell's best intersection over union with a region that this guide finds."""
        with serial_torch():
            return self._overlaps(self._maps(model, self.parameters.structure))

    def crops(self, shown: np.ndarray) -> Crops:
        """`shown` says for each judged cell whether it may be learnt from; all the others may."""
        trust = _MOST_TRUST * float(np.mean(self.untaught_overlaps > 0.7)) ** 2
        hidden = np.split(~shown, np.cumsum([len(cells) for cells in self._judged])[:-1])
        targets = []
        with serial_torch():
            for (window, cells), is_hidden, maps in zip(self._pairs(), hidden, self._untaught, strict=True):
                self._check()
                used = np.setdiff1d(np.arange(1, window.labels.max() + 1), cells[is_hidden])
                targets.append(targets_of(window, used, self._scale, maps, trust))
            return Crops(self._images, targets, self.parameters.structure, self.parameters.cell_size / self._scale)

    def _pairs(self) -> list[tuple[Window, np.ndarray]]:
        return list(zip(self._windows, self._judged, strict=True))

    def _see_as(self, parameters: Parameters) -> None:
        size, self.parameters, self._images = parameters.cell_size, parameters, []
        self._scale = binning_for(size) / zoom_for(size, self._windows[0].image.scale.noise)
        for window in self._windows:
            image = channel_images(window.image, window.spans, parameters.channels)
            self._images.append(resized(image, tuple(round(side / self._scale) for side in window.labels.shape)))

    def _best_structure(self) -> str:
        def merit(structure: str) -> float:
            overlaps = self._overlaps(self._maps(loaded(None), structure, _MOST_JUDGED))
            return float(overlaps.mean()) + _CLEARLY_BETTER * (structure == self.parameters.structure)

        kinds = CHOICES["structure"]
        return kinds[int(np.argmax(run_all([partial(merit, kind) for kind in kinds], self._threads)))]

    def _maps(self, model: Network, structure: str, most: float = np.inf) -> list[GuideMaps]:
        """Run a guide on the windows, until they hold `most` pixels."""
        maps: list[GuideMaps] = []
        for image in self._images:
            self._check()
            if sum(each.wall.size for each in maps) < most:
                maps.append(survey(image, structure, self.parameters.cell_size / self._scale, model).maps)
        return maps

    def _overlaps(self, all_maps: list[GuideMaps]) -> np.ndarray:
        overlaps = [np.empty(0)]
        for (window, cells), maps in zip(self._pairs(), all_maps, strict=False):
            planes = resized(torch.from_numpy(np.stack(list(vars(maps).values())))[None], window.labels.shape)
            usual = replace(self.parameters, patch_size=natural_patch_size(self.parameters), stride=None)
            found = Watershed.of_guide(
                GuideMaps(*planes[0].numpy()), np.ones(window.labels.shape, bool), usual
            ).labels()
            overlaps.append(best_overlaps(window.labels, found)[cells])
        return np.concatenate(overlaps)

    def _hold_out(self) -> np.ndarray:
        """Take the cells at one end of the examples, since a cell's neighbours would give its walls away."""
        places = [
            (index, *ndimage.center_of_mass(window.labels[box] == cell) + np.array([cut.start for cut in box]))
            for index, (window, cells) in enumerate(self._pairs())
            for cell, box in enumerate(ndimage.find_objects(window.labels), 1)
            if cell in cells
        ]
        order = np.lexsort(np.transpose(places)[::-1])
        return np.argsort(order) >= len(order) - max(round(_HELD_OUT * len(order)), 1)


def _cells_to_judge(windows: list[Window]) -> list[np.ndarray]:
    """Give each window's whole cells or, if there are too few, all that it has."""
    whole = [window.whole for window in windows]
    return whole if sum(map(len, whole)) >= _FEWEST_CELLS else [np.arange(1, w.labels.max() + 1) for w in windows]
