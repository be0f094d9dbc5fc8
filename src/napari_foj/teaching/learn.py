"""Fine-tuning the guide on a user's cells, with a check on some that it was not shown."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..guide.network import Network
from ..guide.weights import loaded, packed
from ..model.execution import Check, never_cancel
from ..model.parameters import Parameters
from ..regions.overlap import FOUND
from ..solver.threads import run_all, serial_torch
from .crops import Crops
from .examples import Example
from .lesson import Lesson

_STEPS, _TRIAL_STEPS, _SHOWN_EVERY = 240, 120, 40  # in all; before the held-out cells are judged; between previews
_RATE, _WARM_UP = 8e-4, 10
# A step's crops are split between two threads, however many there are, so that the sum is always the same.
_SHARDS, _CROPS = 2, 2
_MAP_WEIGHTS = 2.0, 2.0, 0.5  # as in training
_GOOD_ENOUGH = 0.9  # a score at which the examples hold nothing to learn
_CHANCE = 0.05  # by which scores on a few cells differ anyway
_LEAST_FIT = 0.4  # on the very cells that were shown
_BLEND = 0.7  # the share of the way from the untaught weights to the taught ones


@dataclass(frozen=True)
class Progress:
    """A moment in teaching. Its parameters can be used as they are."""

    parameters: Parameters
    progress: float
    message: str
    helped: bool | None = None  # known once the held-out cells have been judged


def learn(
    examples: Sequence[Example], parameters: Parameters | None = None, check: Check = never_cancel
) -> Iterator[Progress]:
    """Yield ever better parameters; the last are the outcome. It always starts from the guide that ships.

    Of `parameters`, those that the examples do not decide are kept, such as the quality and how planes are linked.
    """
    with serial_torch():
        lesson = Lesson(examples, parameters or Parameters(), check)
    untaught, before, held_out = lesson.parameters, lesson.untaught_overlaps, lesson.held_out
    count = lesson.count
    if _score(before) >= _GOOD_ENOUGH:
        advice = "To teach it more, show it cells that it gets wrong."
        yield Progress(untaught, 1, f"The untaught guide finds {_found(before)} examples, so it stays. {advice}", False)
        return

    trainer = _Trainer(check)
    crops, helped, verdict = lesson.crops(~held_out), None, ""
    for done in range(_SHOWN_EVERY, _STEPS + 1, _SHOWN_EVERY):
        trainer.train(crops, done)
        if done == _TRIAL_STEPS:
            after = lesson.overlaps(trainer.frozen())
            helped = _score(after[held_out]) > _score(before[held_out]) - _CHANCE and _score(after) > _score(before)
            counts = _found(before[held_out]), _found(after[held_out])
            verdict = "Of the cells held out, it found {} before and {} after.".format(*counts)
            if _score(after[~held_out]) < _LEAST_FIT and _score(after) < _score(before) + 2 * _CHANCE:
                advice = "Check that they follow walls that show, and outline like cells alike; then add more."
                yield Progress(
                    untaught,
                    1,
                    f"The examples seem to contradict one another, so the untaught guide stays. {advice}",
                    False,
                )
                return
            if not helped:
                advice = "Add more examples, of each kind of cell that it gets wrong, and mark some background."
                yield Progress(
                    untaught, 1, f"Teaching did not help, so the untaught guide stays. {verdict} {advice}", False
                )
                return
            crops = lesson.crops(np.ones_like(held_out))
        model = _best_blend(trainer, lesson) if done == _STEPS else trainer.frozen()
        taught = replace(untaught, taught_guide=packed(model, count))
        message = f"Taught on {count} cells. {verdict}" if done == _STEPS else f"Learning from {count} cells…"
        yield Progress(taught, done / _STEPS, message, helped)


def _best_blend(trainer: "_Trainer", lesson: Lesson) -> Network:
    """Weights part of the way back carry over better to other images (Wortsman et al., 2022), if they still fit."""
    taught, blended = trainer.frozen(), trainer.frozen(_BLEND)
    return blended if _score(lesson.overlaps(blended)) > _score(lesson.overlaps(taught)) - 2 * _CHANCE else taught


def _score(overlaps: np.ndarray) -> float:
    """Give the share of cells that are found, with part marks near the threshold, which steadies it on few cells."""
    return float(np.interp(overlaps, (FOUND - 0.15, FOUND + 0.1), (0, 1)).mean())


def _found(overlaps: np.ndarray) -> str:
    return f"{np.count_nonzero(overlaps >= FOUND)} of {len(overlaps)}"


class _Trainer:
    """AdamW on all the weights of a copy of the guide, at a rate that falls to nothing."""

    def __init__(self, check: Check) -> None:
        self._check, self._done = check, 0
        with serial_torch(), torch.inference_mode(False):
            self._model = copy.deepcopy(loaded(None))
        self._weights = [w.requires_grad_() for name, w in self._model.named_parameters() if "survey" not in name]
        self._optimiser = torch.optim.AdamW(self._weights, _RATE, betas=(0.9, 0.98), weight_decay=0, fused=True)

    def train(self, crops: Crops, until: int) -> None:
        threads = torch.get_num_threads()
        with serial_torch(), torch.inference_mode(False):
            for step in range(self._done, until):
                shards = run_all([partial(self._gradients, crops, step, shard) for shard in range(_SHARDS)], threads)
                for weight, first, *others in zip(self._weights, *shards, strict=True):
                    weight.grad = torch.empty_like(weight).copy_(sum(others, first))
                torch.nn.utils.clip_grad_norm_(self._weights, 2.0)
                self._optimiser.param_groups[0]["lr"] = _RATE * min((step + 1) / _WARM_UP, 1, 1.5 * (1 - step / _STEPS))
                self._optimiser.step()
        self._done = until

    def frozen(self, share: float = 1.0) -> Network:
        """Give a copy that has gone this share of the way from the untaught weights."""
        with serial_torch():
            model = copy.deepcopy(self._model).requires_grad_(False)
            for weight, untaught in zip(model.parameters(), loaded(None).parameters(), strict=True):
                weight.lerp_(untaught, 1 - share)
            return model

    def _gradients(self, crops: Crops, step: int, shard: int) -> tuple[Tensor, ...]:
        planes, hints, maps, weights = crops.batch(_CROPS, np.random.default_rng((step, shard)))
        with torch.enable_grad():
            logits = self._model(planes, hints, self._check)[0]
            losses = functional.binary_cross_entropy_with_logits(logits, maps, weights, reduction="none").sum((0, 2, 3))
            return torch.autograd.grad(
                losses @ torch.tensor(_MAP_WEIGHTS) / weights[:, 0].sum().clamp(min=1), self._weights
            )
