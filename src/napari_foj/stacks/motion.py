"""Laying a neighbouring frame of a movie over the one that is solved."""

import torch
from torch import Tensor
from torch.nn import functional

from .filters import box, local_mean, shifted

# Frames are matched at half their size, in blocks that overlap by half.
_BLOCK = 32
_GROUND = 11  # halved pixels: what is wider than this is light, not specimen
_DRIFT = 4  # halved pixels by which a block may part from the whole frame
_SURE = 4.0  # standard deviations by which a block's match must beat chance to count in full


def texture(values: Tensor, known: Tensor) -> Tensor:
    """Halve and high-pass a frame for matching: (K, H / 2, W / 2)."""
    sums, known = (functional.avg_pool2d(each, 2, ceil_mode=True) for each in (values * known, known))
    values = sums / known.clamp(min=1e-4)
    return (values - local_mean(values, known, _GROUND)) * known


def follow(own: Tensor, other: Tensor, planes: Tensor) -> Tensor:
    """Warp the `planes` (C, H, W) of the frame whose texture is `other` onto that whose texture is `own`."""
    jump = _jump(own, other)
    moves = 2 * (_drift(own, shifted(other, *jump.tolist())) + jump[:, None, None])
    height, width = planes.shape[1:]
    field = functional.interpolate(
        moves[None], [_BLOCK * (count - 1) + 1 for count in moves.shape[1:]], mode="bilinear", align_corners=True
    )
    rows = (field[0, 0, :height, :width] + torch.arange(height)[:, None] + 0.5) * (2 / height) - 1
    columns = (field[0, 1, :height, :width] + torch.arange(width) + 0.5) * (2 / width) - 1
    return functional.grid_sample(planes[None], torch.stack([columns, rows], 2)[None], "bicubic", align_corners=False)[
        0
    ]


def _correlation(own: Tensor, other: Tensor) -> Tensor:
    """Cross-correlate the last two axes for every cyclic shift, and sum over the first."""
    return torch.fft.irfft2((torch.fft.rfft2(other) * torch.fft.rfft2(own).conj()).sum(0), own.shape[-2:])


def _jump(own: Tensor, other: Tensor) -> Tensor:
    """Return the shift of the whole frame, such as a jump of the stage, in whole halved pixels."""
    sides = torch.tensor(own.shape[1:])
    best = torch.stack(torch.unravel_index(_correlation(own, other).argmax(), own.shape[1:]))
    return (best + sides // 2) % sides - sides // 2


def _drift(own: Tensor, other: Tensor) -> Tensor:
    """Match blocks, and return their (2, rows, columns) shifts. The first is centred on the first pixel."""
    half, window = _BLOCK // 2, torch.hann_window(_BLOCK).sqrt()

    def blocks(planes: Tensor) -> Tensor:
        padded = functional.pad(planes, (half, half + -planes.shape[2] % half, half, half + -planes.shape[1] % half))
        return padded.unfold(1, _BLOCK, half).unfold(2, _BLOCK, half) * (window[:, None] * window)

    matches = _correlation(blocks(own), blocks(other))
    chance = matches.flatten(2).std(2) + 1e-12
    near = matches.roll((_DRIFT + 1,) * 2, (2, 3))[..., : 2 * _DRIFT + 3, : 2 * _DRIFT + 3]
    peaks, places = near[..., 1:-1, 1:-1].flatten(2).max(2)
    row, column = places // (2 * _DRIFT + 1) + 1, places % (2 * _DRIFT + 1) + 1
    moves = []
    for at, step in (row, near.shape[3]), (column, 1):
        before, after = (
            near.flatten(2).gather(2, (row * near.shape[3] + column + way)[..., None])[..., 0] for way in (-step, step)
        )
        moves.append(
            at - _DRIFT - 1 + ((after - before) / (2 * (2 * peaks - before - after)).clamp(min=1e-12)).clamp(-1, 1)
        )
    found, trust = torch.stack(moves), (peaks / chance - _SURE + 1).clamp(1e-3, 1)
    # A block with little in it moves as those round it do.
    return torch.lerp(box(found * trust, 3) / box(trust, 3), found, trust)
