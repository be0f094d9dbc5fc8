"""Results put together without the solver, for testing what reads or writes them."""

import numpy as np
from mosaics import noisy
from scipy import ndimage
from skimage.segmentation import watershed

from napari_foj.model.calibration import Calibration
from napari_foj.model.field import Field
from napari_foj.model.parameters import Parameters
from napari_foj.model.vertices import Vertices
from napari_foj.result import Result
from napari_foj.walls.junctions import with_labels


def vertices_of(positions, rays, scores=None, wedges=3):
    """`rays` gives each vertex's directions in degrees."""
    directions = np.full((len(rays), wedges), np.nan, np.float32)
    for row, degrees in zip(directions, rays, strict=True):
        row[: len(degrees)] = np.radians(sorted(degrees))
    scores = np.ones(len(rays), np.float32) if scores is None else np.array(scores, np.float32)
    return Vertices(np.array(positions, float), scores, directions, np.full(len(rays), 0.5, np.float32))


def ideal_result(image, distances, channel_axis=None, **changes):
    """What a perfect solver would give for a clean image whose pixels lie at these distances from a border."""
    image = np.asarray(image, np.float32)
    channels = 1 if channel_axis is None else image.shape[channel_axis]
    boundaries = np.exp(-0.5 * (distances / 0.8) ** 2).astype(np.float32)
    rng, grid = np.random.default_rng(0), (*boundaries.shape[:-2], 2, 3)
    offsets, angles, colors = (rng.random((*grid, *tail), np.float32) for tail in [(2,), (3,), (3, channels, 1)])
    parts = {
        "boundaries": boundaries,
        "boundary_votes": boundaries / 2,
        "vertex_votes": boundaries / 4,
        "smoothed": image.copy(),
        "vertices": Vertices.empty(boundaries.ndim, 3),
        "field": Field(11, np.array([0, 5]), np.array([0, 5, 10]), offsets, np.sort(angles), colors),
        "parameters": Parameters(patch_size=11),
        "progress": 1.0,
        "image": image,
        "channel_axis": channel_axis,
        "calibration": Calibration(*((value,) * channels for value in (0.0, 1.0, 0.01, 0.0, 0.0))),
    }
    return Result(**parts | changes)


def tee_result(planes=(), channel_axis=None, channels=3, **changes):
    """24 × 32 planes with a T at (11.5, 15.5): 0.2 above it, 0.6 below on the left and 1 below on the right."""
    rows, columns = np.indices((24, 32)) - np.array([11.5, 15.5])[:, None, None]
    image = np.broadcast_to(np.where(rows < 0, 0.2, np.where(columns < 0, 0.6, 1.0)), (*planes, 24, 32))
    distances = np.broadcast_to(np.minimum(abs(rows), np.hypot(rows.clip(max=0), columns)), image.shape)
    if channel_axis is not None:
        image = np.stack([image * (1 + channel) for channel in range(channels)], channel_axis)
    last = [length - 1 for length in planes]
    vertices = vertices_of([[*last, 11.5, 15.5], [*last, 3, 4]], [(0, 90, 180), (10, 80)], scores=[0.9, 0.05])
    return ideal_result(image, distances, channel_axis, **{"vertices": vertices} | changes)


def tissue_result(cells, sigma, structure="bright_lines"):
    """Noisy tissue, with kept regions whose borders are where a watershed of the noisy image puts them."""
    image = noisy(cells.steps if structure == "edges" else cells.membranes(), sigma)
    relief = (ndimage.gaussian_gradient_magnitude if structure == "edges" else ndimage.gaussian_filter)(image, 1.5)
    calibration = Calibration(*((value,) for value in (0.0, 1 + 3 * sigma, sigma, 0.0, 0.0)))
    result = ideal_result(image, cells.distances, parameters=Parameters(structure=structure), calibration=calibration)
    return with_labels(result, watershed(relief, cells.labels * (cells.distances > 2.5)))
