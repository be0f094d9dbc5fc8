"""The detectors of scikit-image as scored points, each with the filter widths among which it may choose, and BM3D."""

import hashlib
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks
from scipy.spatial import KDTree
from skimage import feature
from skimage.morphology import reconstruction

from .scoring import VERTEX_TOLERANCE, Points, chain_points

BM3D_CACHE = Path(__file__).parents[2] / "build" / "bm3d"
_HYSTERESIS = 2  # Canny's high threshold over his low one
_PAD = 20  # ORB finds nothing within 16 pixels of the frame, and the others take the frame for an edge


def denoise(noisy):
    """BM3D, told the true noise. It is by far the slowest step, so its outputs are kept between commands."""
    if not np.any(noisy.level):
        return noisy.image
    key = repr((version("bm3d"), noisy.image.shape)).encode() + noisy.image.tobytes() + np.array(noisy.level).tobytes()
    path = BM3D_CACHE / f"{hashlib.sha256(key).hexdigest()[:32]}.npy"
    if not path.exists():
        import bm3d

        # For correlated noise, bm4d 4.2 calls this function by the name that NumPy 2.4 dropped.
        vars(np).setdefault("trapz", np.trapezoid)
        BM3D_CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path.with_suffix(".part.npy"), bm3d.bm3d(noisy.image, noisy.level))
        path.with_suffix(".part.npy").replace(path)
    return np.load(path)


def blur(image, width):
    return ndimage.gaussian_filter(image, width, mode="reflect")


def canny_strength(image, width):
    """For each pixel, the largest high threshold at which Canny marks it; this saves a run for each threshold."""
    smooth = blur(image, width)
    crests = feature.canny(image, width, 0, 0, mode="reflect")
    slope = np.hypot(ndimage.sobel(smooth, 0), ndimage.sobel(smooth, 1)) * crests
    return reconstruction(slope, _HYSTERESIS * slope)


def canny(image, width):
    return chain_points(canny_strength(image, width))


def corners(measure, image, width, window):
    response = measure(np.pad(blur(image, width), _PAD, "edge"), sigma=window)[_PAD:-_PAD, _PAD:-_PAD]
    peaks = (response == ndimage.maximum_filter(response, 7)) & (response > 0)
    return _apart(Points(np.argwhere(peaks).astype(float), response[peaks]))


def orb(image, width):
    detector = feature.ORB(n_keypoints=image.size, n_scales=3, fast_threshold=0.02)
    detector.detect(np.pad(blur(image, width), _PAD, "edge"))
    return _apart(Points(detector.keypoints - _PAD, detector.responses))


def sift(image, width):
    """scikit-image reports no response, so a point's score is what SIFT maximises: σ² times the Laplacian."""
    smooth, detector = blur(image, width), feature.SIFT(upsampling=1, sigma_min=1.6, n_octaves=3, c_dog=0.005)
    try:
        detector.detect(smooth)
    except RuntimeError:  # how it says that there are none
        return Points(np.empty((0, 2)), np.empty(0))
    scores, steps = np.zeros(len(detector.sigmas)), np.round(3 * np.log2(detector.sigmas))
    for step in np.unique(steps):
        sigma = 2 ** (step / 3)
        response = np.abs(sigma**2 * ndimage.gaussian_laplace(smooth, sigma))
        scores[steps == step] = ndimage.map_coordinates(response, detector.positions[steps == step].T, order=1)
    return _apart(Points(detector.positions.astype(float), scores))


def _apart(points):
    """Drop each point that has a stronger one close by, or one corner found at two scales would count against it."""
    points = points.strongest()
    weaker = KDTree(points.positions).query_pairs(VERTEX_TOLERANCE, output_type="ndarray")[:, 1]
    return points[~np.isin(np.arange(len(points)), weaker)]


def polar_rays(image, position, width, share):
    """None of the peers gives rays, so they are read where the mean grey along a spoke changes fastest with angle."""
    angles, radii = np.radians(np.arange(360)), np.arange(4, 15)[:, None]
    spokes = position[0] + radii * np.sin(angles), position[1] + radii * np.cos(angles)
    profile = ndimage.map_coordinates(image, spokes, order=1, mode="nearest").mean(0)
    change = np.abs(ndimage.gaussian_filter1d(profile, width, order=1, mode="wrap"))
    peaks = find_peaks(np.tile(change, 3), share * change.max(), distance=25)[0]
    return angles[peaks[peaks // 360 == 1] % 360]


_CORNER_WIDTHS = (0, 1), (1, 1), (1, 2), (2, 1.5), (3, 2)
BOUNDARY_PEERS = {"Canny": [partial(canny, width=width) for width in (1, 1.5, 2, 3, 4)]}
VERTEX_PEERS = {
    "Harris": [partial(corners, feature.corner_harris, width=a, window=b) for a, b in _CORNER_WIDTHS],
    "Shi-Tomasi": [partial(corners, feature.corner_shi_tomasi, width=a, window=b) for a, b in _CORNER_WIDTHS],
    "ORB": [partial(orb, width=width) for width in (0, 1, 2)],
    "SIFT": [partial(sift, width=width) for width in (0, 1.5)],
}
RAY_READERS = [partial(polar_rays, width=width, share=share) for width in (4, 9) for share in (0.2, 0.35, 0.5)]
BLURS = 0.5, 0.75, 1, 1.5, 2, 3, 4, 6
