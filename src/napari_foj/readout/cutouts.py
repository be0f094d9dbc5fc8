"""Squares cut from an image and stacked into a canvas of their own, where each can be levelled."""

import numpy as np
import torch

from ..solver.canvas import Canvas
from ..solver.patches import Patches
from ..solver.problem import Problem, to_tensor


def cut_out(problem: Problem, image: np.ndarray, seen: np.ndarray, centres: np.ndarray, side: int) -> Canvas:
    """Cut squares of an odd `side` around the pixels `centres` (n, 2), and stack them vertically on one canvas.

    With the linear colour model, each square's slope is subtracted.
    """
    across = np.arange(side) - side // 2
    rows, columns = centres[:, :1, None] + across[:, None], centres[:, 1:, None] + across
    held = rows.clip(0, image.shape[1] - 1), columns.clip(0, image.shape[2] - 1)
    squares, known = image[:, held[0], held[1]], seen[:, held[0], held[1]] & (held[0] == rows) & (held[1] == columns)
    if problem.parameters.color_model == "linear":
        values = torch.from_numpy(np.where(known, squares, np.nan))
        # Edges hold few of the pixels, so the median difference of neighbours is that of the shading.
        down, right = (values.diff(dim=axis).flatten(2).nanmedian(2).values.nan_to_num().numpy() for axis in (2, 3))
        squares = squares - down[..., None, None] * across[:, None] - right[..., None, None] * across
    stacked, weights = (
        np.ascontiguousarray(each, np.float32).reshape(len(each), -1, side) for each in (squares, known)
    )
    return Canvas(to_tensor(stacked, problem.engine), to_tensor(weights, problem.engine), margin=0)


def centred_patches(problem: Problem, canvas: Canvas, size: int) -> Patches:
    """Return one patch of an odd `size` at the centre of each square from `cut_out`."""
    height, side = canvas.shape
    tops = torch.arange(0, height, side, device=problem.engine.device)
    return problem.patches(size, torch.stack([tops, torch.zeros_like(tops)], 1) + (side - size) // 2, canvas)
