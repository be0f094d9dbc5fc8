"""What the pixels of a frame say about one wall, beside what those of other frames say."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..model.planes import channels_of
from ..model.solution import Solution
from .movie import Movie, beside_walls

# The pixels object where a wall's contrast differs from that in the other frames by this many standard errors.
_OBJECTION = 3.0
# The pixels beside a wall that give its background, beyond the wall's own width.
_BAND = 4


@dataclass(frozen=True, eq=False)
class Testimony:
    """A wall's contrast in each channel, here and on average in the witnesses. NaN where too few pixels see it."""

    here: np.ndarray
    there: np.ndarray
    expected: np.ndarray  # if the wall is here: as there, and for a line no less than the walls around it
    variance_here: np.ndarray
    variance_there: np.ndarray
    polarity: int  # 1 for a bright line, -1 for a dark one, and 0 for a step, which may go either way

    def appears(self) -> bool:
        return self._exceeds(self.here, self.there)

    def disappears(self) -> bool:
        return self._exceeds(self.expected, self.here)

    def support(self) -> float:
        """In standard errors, for a wall that has at least half of the contrast that is expected."""
        sign = self.polarity or np.sign(self.there)
        scores = sign * self.here / np.sqrt(self.variance_here).clip(1e-30)
        return float(scores[sign * self.here > sign * self.expected / 2].max(initial=0))

    def _exceeds(self, strong: np.ndarray, weak: np.ndarray) -> bool:
        """By more than noise, and by half of the contrast, or a wall that only dims would count."""
        sign = self.polarity or np.sign(strong)
        change, error = sign * (strong - weak), np.sqrt(self.variance_here + self.variance_there)
        return bool(((change > _OBJECTION * error) & (change > sign * strong / 2)).any())


class Hearing:
    """On the wall that the mask `part` adds to `hosts`: the cells that it lies in, on 0, in a window with a margin."""

    def __init__(
        self,
        movie: Movie,
        result: Solution,
        frame: int,
        witnesses: list[int],
        window: tuple[slice, ...],
        hosts: np.ndarray,
        part: np.ndarray,
    ) -> None:
        self._parameters, self._seen = result.parameters, hosts > 0
        images = [channels_of(result.image, result, movie.plane(frame))[:, *window]]
        for other in witnesses:
            images.append(movie.seen_in(other, frame, window, channels_of(result.image, result, movie.plane(other))))
        self._images, self._half_width = np.array(images, float), max(1, result.parameters.line_width / 2)
        # How far each pixel is outside the wall.
        self._offsets = np.where(part, 0.5 - distances_to(self._seen & ~part), distances_to(part) - 0.5)
        self._polarity = {"bright_lines": 1, "dark_lines": -1}.get(result.parameters.structure, 0)
        self._others = beside_walls(hosts)
        if self._polarity:  # the other walls are no evidence for this one
            self._seen &= distances_to(self._others) > self._half_width - 0.5

    def testimony(self, nudge: int = 0) -> Testimony:
        """With the wall moved outwards by `nudge` pixels in this frame."""
        here, groups = _contrast(self._images[0], *self._groups(nudge)), self._groups(0)
        contrasts, variances = np.stack([_contrast(image, *groups) for image in self._images[1:]], axis=1)
        there = expected = contrasts.mean(axis=0)
        if sign := self._polarity:  # a line that was faint in the witnesses too may never have been a wall
            expected = sign * np.fmax(sign * there, sign * _contrast(self._images[0], self._others, groups[1])[0])
        return Testimony(here[0], there, expected, here[1], variances.mean(axis=0) / len(variances), sign)

    def _groups(self, nudge: int) -> tuple[np.ndarray, np.ndarray]:
        """The two groups of pixels whose means differ by a wall's contrast."""
        reach, half = np.abs(self._offsets - nudge), self._half_width
        if self._parameters.structure == "edges":
            near = self._seen & (reach < 2 * _BAND)
            return near & (self._offsets < nudge), near & (self._offsets > nudge)
        return self._seen & (reach < half), self._seen & (reach > half + 1) & (reach < half + 1 + _BAND)


def distances_to(mask: np.ndarray) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) if mask.any() else np.full(mask.shape, np.inf)


def _contrast(image: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(2, K): each channel's difference between the means of two groups, and its variance. NaN if one is empty."""
    known = np.isfinite(image).all(axis=0)
    a, b = image[:, first & known], image[:, second & known]
    if min(a.shape[1], b.shape[1]) < 2:
        return np.full((2, len(image)), np.nan)
    means = [each.sum(axis=1, keepdims=True) / each.shape[1] for each in (a, b)]
    variance = (((a - means[0]) ** 2).sum(axis=1) + ((b - means[1]) ** 2).sum(axis=1)) / (a.shape[1] + b.shape[1] - 2)
    return np.array([(means[0] - means[1])[:, 0], variance * (1 / a.shape[1] + 1 / b.shape[1])])
