"""Everything that is left out of an image before it is solved."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .defects import remove_defects, survey_defects
from .foreign import Fills, remove_foreign, survey_foreign


@dataclass(frozen=True, eq=False)
class Faults:
    """What samples of the whole image say, so that every tile and plane is treated alike."""

    spikes: np.ndarray  # each channel's threshold for a hot pixel
    fills: Fills
    found: tuple[str, ...]  # the foreign things in the samples

    @classmethod
    def survey(cls, samples: Sequence[np.ndarray], check: Callable[[], None]) -> "Faults":
        """This removes the faults from the (K, h, w) samples, in place."""
        fills, found = survey_foreign(samples)
        spikes = []
        for k in range(len(samples[0])):
            check()
            spikes.append(survey_defects([block[k : k + 1] for block in samples]))
        return cls(np.concatenate(spikes), fills, tuple(found))

    def remove(self, pixels: np.ndarray, check: Callable[[], None]) -> list[str]:
        """Turn the faults in (K, h, w) `pixels` into NaN, and name the foreign things among them."""
        found = remove_foreign(pixels, self.fills)
        for k in range(len(pixels)):
            check()
            remove_defects(pixels[k : k + 1], self.spikes[k : k + 1])
        return found


def left_out_notes(found: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"Left out {name}, which is not specimen." for name in sorted(set(found)))
