"""Quick smoothing of the last two axes, with nothing beyond the frame."""

from torch import Tensor
from torch.nn import functional


def box(planes: Tensor, side: int) -> Tensor:
    """Return the mean over squares of an odd `side`."""
    padded = functional.pad(planes, (side // 2,) * 4)
    for axis in (-2, -1):
        length, total = planes.shape[axis], None
        # Runs of 1, 2, 4, … pixels are made by doubling, and those that `side` is made of are laid end to end.
        run, start = 1, 0
        while run <= side:
            if side & run:
                part = padded.narrow(axis, start, length)
                total, start = part if total is None else total + part, start + run
            if 2 * run <= side:
                rest = padded.shape[axis] - run
                padded = padded.narrow(axis, 0, rest) + padded.narrow(axis, run, rest)
            run *= 2
        assert total is not None
        padded = total
    return padded / side**2


def tent(planes: Tensor, side: int) -> Tensor:
    return box(box(planes, side), side)


def tent_variance(side: int) -> float:
    """Return what `tent` leaves of white noise of variance 1."""
    return float(((2 * side**2 + 1) / (3 * side**3)) ** 2)


def local_mean(planes: Tensor, known: Tensor, side: int) -> Tensor:
    return tent(planes * known, side) / tent(known, side).clamp(min=1e-4)


def shifted(planes: Tensor, down: int, right: int) -> Tensor:
    """Give each pixel the value that lies so far down and to the right of it."""
    height, width = planes.shape[-2:]
    down, right = (max(-side, min(move, side)) for move, side in ((down, height), (right, width)))
    return functional.pad(planes, (-right, right, -down, down)) if down or right else planes
