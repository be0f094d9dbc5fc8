"""What a line of one width cannot draw: walls that swell and fade, and the cytoplasm between them.

The field's picture says which cosines of each small square hold signal, and a Wiener filter keeps those of the image.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy import ndimage
from scipy.fft import dct
from torch import Tensor
from torch.nn import functional

from ..calibration.prepared import Prepared

_SIDE, _STEP = 8, 2
_BAND = 64  # rows at a time, which bounds memory
# The Wiener filter and the field make different errors, so a blend beats either. The filter's share grows where the
# field's residual is spatially correlated, since that is detail rather than noise.
_SHARE, _SHARE_PER_CORRELATION, _NEIGHBOURHOOD = 0.45, 8.0, 41
_HALF_SHARE_NOISE = 0.3  # noise over signal at which that share is halved, as the filter lets noise through
_DCT_MATRIX = torch.from_numpy(dct(np.eye(_SIDE, dtype=np.float32), norm="ortho", axis=0))


def with_detail(smoothed: np.ndarray, prepared: Prepared, check: Callable[[], None]) -> np.ndarray:
    """Restore fine detail to `smoothed` by blending in a Wiener filter of the image, with `smoothed` as its pilot.

    `smoothed` and the result are (K, H, W), on the solver's scale.
    """
    drawn, scale = smoothed.copy(), prepared.scale
    values = np.where(prepared.weights > 0, prepared.values, smoothed)
    for plane, image, photons in zip(drawn, values, scale.photons, strict=True):
        variance = (
            photons[0] * (plane - photons[1]).clip(photons[0]) if photons else np.full_like(plane, scale.noise**2)
        )
        padded = np.pad([image, plane, variance], ((0, 0), (_SIDE, _SIDE), (_SIDE, _SIDE)), "reflect")
        share = (_SHARE + _SHARE_PER_CORRELATION * _correlation((image - plane) / np.sqrt(variance))).clip(0.1, 1)
        share /= 1 + (scale.noise / scale.signal / _HALF_SHARE_NOISE) ** 4
        for top in range(0, len(plane), _BAND):
            check()
            band = plane[top : top + _BAND]
            filtered = _wiener(*torch.from_numpy(padded[:, top : top + _BAND + 2 * _SIDE])).numpy()
            band += share[top : top + _BAND] * (filtered[_SIDE:, _SIDE:][: len(band), : band.shape[1]] - band)
    return drawn


def _correlation(errors: np.ndarray) -> np.ndarray:
    errors, products = errors.clip(-4, 4), np.zeros_like(errors)
    products[1:, 1:] = errors[1:, 1:] * (errors[:-1, 1:] + errors[1:, :-1]) / 2
    return ndimage.uniform_filter(products, _NEIGHBOURHOOD)


def _wiener(image: Tensor, pilot: Tensor, variance: Tensor) -> Tensor:
    """Denoise an (h, w) image with an empirical Wiener filter on overlapping DCT blocks.

    `pilot` estimates the clean image, and `variance` is that of the noise at each pixel.
    """
    power = _block_dct(pilot).square_()
    gains = power.div_(power + functional.avg_pool2d(variance[None], _SIDE, _STEP)[0])
    gains[0, 0] = 1
    kept = _block_dct(image).mul_(gains)
    for _ in range(2):
        pieces = torch.tensordot(_DCT_MATRIX.T, kept, 1)
        sums = pieces.new_zeros(*pieces.shape[1:-2], _STEP * (pieces.shape[-2] - 1) + _SIDE, pieces.shape[-1])
        for offset, piece in enumerate(pieces):
            sums[..., offset::_STEP, :][..., : piece.shape[-2], :] += piece
        kept = sums.mT
    return kept * (_STEP / _SIDE) ** 2


def _block_dct(plane: Tensor) -> Tensor:
    """Return the 2D DCT of each overlapping block, as (vertical frequency, horizontal frequency, rows, columns)."""
    across = torch.tensordot(_DCT_MATRIX, plane.unfold(1, _SIDE, _STEP), ([1], [2]))
    pieces = torch.stack([across[:, offset::_STEP][:, : (len(plane) - _SIDE) // _STEP + 1] for offset in range(_SIDE)])
    return torch.tensordot(_DCT_MATRIX, pieces, 1)
