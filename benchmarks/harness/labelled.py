"""Folders of labelled images, scores of regions against them, and the watershed that they are set beside."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from skimage import filters, measure, morphology, segmentation

import napari_foj as foj

from .scoring import match

_OVERLAP, _LEAST_AREA = 0.7, 12
_WIDTHS, _DEPTHS = (1, 1.5, 2.2, 3.2), (0.05, 0.1, 0.2, 0.4, 0.7, 1.2)


def folder(text):
    if not any(Path(text).glob("*_labels.tif")):
        raise argparse.ArgumentTypeError(f"{text} holds no NAME_labels.tif; name a folder of labelled images")
    return Path(text)


def read(folder, sigma=0.0):
    """The images as they were recorded, or else in grey with noise of `sigma` times their range, and their labels."""
    random, images, truths = np.random.default_rng(0), [], []
    for path in sorted(folder.glob("*_labels.tif")):
        truths.append(measure.label(tifffile.imread(path), connectivity=1))
        image = tifffile.imread(path.with_name(path.name.replace("_labels", "_image")))
        images.append(random.normal(grey(image), sigma).astype(np.float32) if sigma else image)
    return images, truths


def grey(image):
    """The mean of the channels, with a robust range of 1."""
    image = np.atleast_3d(image).mean(axis=-1)
    low, high = np.percentile(image, (0.5, 99.5))
    return ((image - low) / (high - low)).astype(np.float32)


def channel_axis(image):
    return -1 if image.ndim == 3 else None


def analyze(image, parameters=None):
    """With Auto, unless parameters are given."""
    axis = channel_axis(image)
    return foj.analyze(image, parameters or foj.suggest_parameters(image, channel_axis=axis), channel_axis=axis)


def cell_f(found, truths):
    """F of cells that overlap by 0.7 of their union. A region that is mostly unlabelled (0) does not count."""
    right = total = 0
    for ours, theirs in zip(found, truths, strict=True):
        shared = np.zeros((ours.max() + 1, theirs.max() + 1))
        np.add.at(shared, (ours, theirs), 1)
        our_areas, their_areas = shared.sum(axis=1)[1:], shared.sum(axis=0)[1:]
        counted = (our_areas >= _LEAST_AREA) & (shared[1:, 0] < our_areas / 2)
        wanted = their_areas >= _LEAST_AREA
        unions = our_areas[:, None] + their_areas - shared[1:, 1:]
        right += (shared[1:, 1:] >= _OVERLAP * unions)[counted][:, wanted].sum()
        total += counted.sum() + wanted.sum()
    return 2 * right / max(total, 1)


def cell_side(truth):
    areas = np.bincount(truth.ravel())[1:]
    return np.median(areas[areas >= _LEAST_AREA]) ** (1 / truth.ndim)


def meeting_points(labels):
    """The centres of the clusters of pixel corners at which three or more labels meet."""
    squares = np.sort(
        np.lib.stride_tricks.sliding_window_view(labels, (2, 2)).reshape(*np.subtract(labels.shape, 1), 4)
    )
    clusters = measure.label(np.count_nonzero(np.diff(squares), axis=-1) >= 2)
    return np.array([cluster.centroid for cluster in measure.regionprops(clusters)]).reshape(-1, 2) + 0.5


def junction_f(found, truths):
    """F of points within a tenth of a cell, or 3 pixels, of a true meeting point, away from what is not labelled."""
    right = total = 0
    for points, truth in zip(found, truths, strict=True):
        reach = max(cell_side(truth) / 10, 3)
        clearance = ndimage.distance_transform_edt(np.pad(truth > 0, 1))
        ours, theirs = (
            each[clearance[*(each + 1.5).astype(int).T] > 2 * reach] for each in (points, meeting_points(truth))
        )
        right += (match(ours, theirs, reach) >= 0).sum()
        total += len(ours) + len(theirs)
    return 2 * right / max(total, 1)


def tuned_watershed(images, truths, polarity):
    """The regions with the best cell F, of all the filters, their widths and the seeds' depths.

    `polarity` is 1 for bright lines, -1 for dark lines and 0 for steps.
    """
    scale = max(1, cell_side(truths[0]) / 30)
    kinds = [
        lambda image, width: ndimage.gaussian_filter(polarity * image, width),
        lambda image, width: filters.difference_of_gaussians(polarity * image, width, 4 * width),
        lambda image, width: filters.sato(polarity * image, [1.3 * width], False, "reflect") ** 0.5,
    ]
    kinds = kinds if polarity else [ndimage.gaussian_gradient_magnitude]
    best = -1, None
    for make, width in product(kinds, _WIDTHS):
        reliefs = [make(image, scale * width) for image in images]
        for depth in _DEPTHS:
            regions = [_flooded(relief, depth) for relief in reliefs]
            best = max(best, (cell_f(regions, truths), regions), key=lambda tried: tried[0])
    return best[1]


def _flooded(relief, depth):
    """Minima that are shallower than `depth` standard deviations are filled first."""
    shallows_filled = morphology.reconstruction(relief + depth * relief.std(), relief, "erosion")
    return segmentation.watershed(relief, measure.label(morphology.local_minima(shallows_filled)))
