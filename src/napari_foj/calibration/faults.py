"""Everything that is left out of an image before it is solved."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .defects import remove_defects, survey_defects
from .foreign import Fills, remove_foreign, survey_foreign


@dataclass(frozen=True, eq=False)
class Removed:
    """What was taken out of one block of pixels."""

    foreign: tuple[str, ...]  # the names of the things that are no specimen
    defects: np.ndarray  # (n, 4): the row, column, channel and value of each hot or stuck pixel


@dataclass(frozen=True, eq=False)
class Faults:
    """What samples of the whole image say, so that every tile and plane is treated alike."""

    spikes: np.ndarray  # each channel's threshold for a hot pixel
    fills: Fills
    removed: Removed  # the foreign things in all the samples, and the defects of the first

    @classmethod
    def survey(cls, samples: Sequence[np.ndarray], check: Callable[[], None]) -> "Faults":
        """Measure the thresholds on (K, h, w) samples, and remove their faults in place."""
        fills, foreign = survey_foreign(samples)
        spikes, defects = [], []
        for k in range(len(samples[0])):
            check()
            recorded = samples[0][k].copy()
            spikes.append(survey_defects([block[k : k + 1] for block in samples]))
            defects.append(_lost(recorded, samples[0][k], k))
        return cls(np.concatenate(spikes), fills, Removed(tuple(foreign), np.concatenate(defects)))

    def remove(self, pixels: np.ndarray, check: Callable[[], None]) -> Removed:
        """Turn the faults in (K, h, w) `pixels` into NaN, in place."""
        foreign, defects = remove_foreign(pixels, self.fills), []
        for k in range(len(pixels)):
            check()
            recorded = pixels[k].copy()
            remove_defects(pixels[k : k + 1], self.spikes[k : k + 1])
            defects.append(_lost(recorded, pixels[k], k))
        return Removed(tuple(foreign), np.concatenate(defects))


def _lost(recorded: np.ndarray, cleaned: np.ndarray, channel: int) -> np.ndarray:
    rows, columns = np.nonzero(np.isnan(cleaned) & ~np.isnan(recorded))
    return np.column_stack([rows, columns, np.full(len(rows), channel), recorded[rows, columns]])


def left_out_notes(found: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"Left out {name}, which is not specimen." for name in sorted(set(found)))
