"""A small picture of the outlines on the image."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ...model.planes import channels_of
from ...result import Result
from ...walls.graph import graph

_SIDE = 900
_OUTLINE = (255, 60, 220)  # shows on dark and on white


def write_preview(result: Result, path: Path) -> None:
    """Write a JPEG of the middle plane, in grey from the outlined channels."""
    *planes, height, width = result.boundaries.shape
    plane = tuple(length // 2 for length in planes)
    channels = channels_of(result.image, result, plane)
    grey = _stretched(sum(_stretched(channels[at]) for at in result.parameters.channels or range(len(channels))))
    zoom = _SIDE / max(height, width)
    size = max(1, round(width * zoom)), max(1, round(height * zoom))
    picture = Image.fromarray((255 * grey).astype(np.uint8)).resize(size, Image.Resampling.BILINEAR).convert("RGB")
    pen = ImageDraw.Draw(picture)
    for line in graph(result).paths:
        if tuple(line[0, :-2]) == plane:
            pen.line(((line[:, :-3:-1] + 0.5) * zoom).ravel().tolist(), _OUTLINE, width=2)
    picture.save(path, "JPEG", quality=80, subsampling=0)


def _stretched(values: np.ndarray | int) -> np.ndarray:
    """Scale to [0, 1] between robust extremes, with 0 for what is missing."""
    values = np.asarray(values, np.float32)
    known = values[np.isfinite(values)]
    low, high = np.percentile(known[:: 1 + known.size // 2**18], [0.5, 99.5]) if known.size else (0, 0)
    return np.nan_to_num((values - low) / ((high - low) or 1)).clip(0, 1)
