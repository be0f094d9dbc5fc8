"""What the two repeatability experiments share."""

import sys
from functools import cache

import imageio.v3 as iio
import numpy as np
from skimage.color import rgb2gray
from skimage.util import img_as_float

import napari_foj as foj

from . import peers, scoring
from .accuracy import AFTER_BM3D, OURS, vertex_points

PATCH_SIZES = 11, 21
# Dense points repeat by chance, so every detector keeps the same number: one for so many pixels.
_KINDS = {"Vertex": (1000, scoring.VERTEX_TOLERANCE), "Boundary": (25, scoring.BOUNDARY_TOLERANCE)}
PLOTTED = [f"{kind} repeatability" for kind in _KINDS]


def read_grey(path):
    """The peers take one channel, so every method gets the luminance."""
    try:
        image = img_as_float(iio.imread(path))
    except OSError as error:
        sys.exit(f"Cannot read {path} as an image: {error}")
    return rgb2gray(image[..., :3]) if image.ndim == 3 else image


def detect(noisy):
    """{(method, kind): its points at each of its widths}."""
    found = {}
    for size in PATCH_SIZES:
        result = foj.analyze(noisy.image, foj.Parameters(patch_size=size))
        found[f"{OURS}, R = {size}", "Vertex"] = [vertex_points(result)]
        found[f"{OURS}, R = {size}", "Boundary"] = [scoring.ridge_points(result.boundaries)]

    @cache
    def by_peers(denoised):
        image = peers.denoise(noisy) if denoised else noisy.image
        return {
            (name, kind): [variant(image) for variant in variants]
            for kind, group in (("Boundary", peers.BOUNDARY_PEERS), ("Vertex", peers.VERTEX_PEERS))
            for name, variants in group.items()
        }

    after = by_peers(bool(np.any(noisy.level)))
    return found | by_peers(False) | {(AFTER_BM3D + name, kind): points for (name, kind), points in after.items()}


def compare(pairs, pixels, place):
    """Each method's mean repeatability, at its best width, over pairs of what `detect` gave.

    `place(first, second)` puts two sets of points in one frame, and drops those outside the `pixels` that both see.
    """
    figures = {}
    for key, widths in pairs[0][0].items():
        (method, kind), trials = key, []
        spacing, tolerance = _KINDS[kind]
        count = max(round(pixels / spacing), 1)
        for width in range(len(widths)):
            placed = [place(first[key][width], second[key][width]) for first, second in pairs]
            score = np.mean([scoring.repeatability(*pair, count, tolerance) for pair in placed])
            trials.append((score, round(np.mean([min(len(points), count) for pair in placed for points in pair]))))
        score, kept = max(trials)
        figures.setdefault(method, {})[f"{kind} repeatability"] = score
        if kind == "Vertex":
            figures[method]["Vertices kept"] = kept
    return figures
