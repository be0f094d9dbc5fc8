"""What the pixels of a frame say about one wall, beside what those of other frames say."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...model.planes import channels_of
from ...model.solution import Solution
from .movie import Movie

# The pixels object where a wall's contrast differs from that in the other frames by this many standard errors.
_OBJECTION = 3.0
# The pixels beside a wall that give its background, beyond the wall's own width.
_BAND = 4


@dataclass(frozen=True, eq=False)
class Testimony:
    """A wall's contrast in each channel, here and on average in the witnesses. NaN where too few pixels see it."""

    here: np.ndarray
    there: np.ndarray
    variance_here: np.ndarray
    variance_there: np.ndarray
    polarity: int  # 1 for a bright line, -1 for a dark one, and 0 for a step, which may go either way

    def appears(self) -> bool:
        return self._exceeds(self.here, self.there)

    def disappears(self) -> bool:
        return self._exceeds(self.there, self.here)

    def support(self) -> float:
        """In standard errors, for a wall that has at least half of the contrast that it has in the witnesses."""
        sign = self.polarity or np.sign(self.there)
        scores = sign * self.here / np.sqrt(self.variance_here).clip(1e-30)
        return float(scores[sign * self.here > sign * self.there / 2].max(initial=0))

    def _exceeds(self, strong: np.ndarray, weak: np.ndarray) -> bool:
        """By more than noise, and by half of the contrast, or a wall that only dims would count."""
        sign = self.polarity or np.sign(strong)
        change, error = sign * (strong - weak), np.sqrt(self.variance_here + self.variance_there)
        return bool(((change > _OBJECTION * error) & (change > sign * strong / 2)).any())


def testimony(
    movie: Movie,
    result: Solution,
    frame: int,
    witnesses: list[int],
    window: tuple[slice, ...],
    whole: np.ndarray,
    part: np.ndarray,
) -> Testimony:
    """On the wall between `part` and the rest of `whole`, which are masks of a window of the frame."""
    groups = _wall_and_sides(part, whole & ~part, result)
    images = [channels_of(result.image, result, movie.plane(frame))[:, *window]]
    for other in witnesses:
        images.append(movie.seen_in(other, frame, window, channels_of(result.image, result, movie.plane(other))))
    contrasts, variances = np.stack([_contrast(image, *groups) for image in images], axis=1)
    polarity = {"bright_lines": 1, "dark_lines": -1}.get(result.parameters.structure, 0)
    there = contrasts[1:].mean(axis=0)
    return Testimony(contrasts[0], there, variances[0], variances[1:].mean(axis=0) / len(witnesses), polarity)


def _wall_and_sides(one: np.ndarray, other: np.ndarray, result: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The two groups of pixels whose means differ by a wall's contrast."""
    reach = np.where(one, ndimage.distance_transform_edt(~other), ndimage.distance_transform_edt(~one)) - 0.5
    if result.parameters.structure == "edges":
        return one & (reach < 2 * _BAND), other & (reach < 2 * _BAND)
    half = max(1, result.parameters.line_width / 2)
    # The walls around the two parts are no evidence for the one between them.
    clear = ndimage.distance_transform_edt(np.pad(one | other, 1))[1:-1, 1:-1] > half + 0.5
    return clear & (reach < half), clear & (reach > half + 1) & (reach < half + 1 + _BAND)


def _contrast(image: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(2, K): each channel's difference between the means of two groups, and its variance. NaN if one is empty."""
    known = np.isfinite(image).all(axis=0)
    a, b = image[:, first & known].astype(float), image[:, second & known].astype(float)
    if min(a.shape[1], b.shape[1]) < 2:
        return np.full((2, len(image)), np.nan)
    variance = (a.var(axis=1) * a.shape[1] + b.var(axis=1) * b.shape[1]) / (a.shape[1] + b.shape[1] - 2)
    return np.stack([a.mean(axis=1) - b.mean(axis=1), variance * (1 / a.shape[1] + 1 / b.shape[1])])
