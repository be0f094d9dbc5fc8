"""Print how well `regions()` and `graph()` recover generated mosaics of cells, with default parameters."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.metrics import adapted_rand_error
from skimage.morphology import h_minima
from skimage.segmentation import watershed

import napari_foj as foj

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mosaics import mosaic, noisy

MATCH_PIXELS = 3
PEER_SETTINGS = [(blur, depth) for blur in (1, 2, 3, 4) for depth in (0.01, 0.03, 0.06, 0.1, 0.2)]


def peer_error(cells, image, structure, blur, depth):
    """Gaussian blur, then a watershed from the minima that are at least `depth` deep."""
    if structure == "edges":
        relief = ndimage.gaussian_gradient_magnitude(image, blur) * blur
    else:
        relief = ndimage.gaussian_filter(image, blur)
    markers, _ = ndimage.label(h_minima(relief, depth), np.ones((3, 3)))
    return adapted_rand_error(cells.labels, np.maximum(watershed(relief, markers), 1))[0]


def measure(cells, image, structure):
    result = foj.analyze(image, foj.Parameters(structure=structure))
    start = time.perf_counter()
    graph = result.graph()
    seconds = time.perf_counter() - start
    found = graph.nodes[graph.degrees >= 3]
    distances, nearest = KDTree(found).query(cells.junctions, distance_upper_bound=MATCH_PIXELS)
    hit = np.isfinite(distances)
    junction_f = 2 * len(set(nearest[hit])) / (len(found) + len(cells.junctions))
    error = adapted_rand_error(cells.labels, graph.labels)[0]
    offset = np.median(distances[hit]) if hit.any() else np.nan
    return error, graph.labels.max() / cells.labels.max(), junction_f, offset, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=192, help="side of each image in pixels")
    parser.add_argument("--cell", type=int, default=32, help="typical width of a cell in pixels")
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102, 103])
    parser.add_argument("--noise", type=float, nargs="+", default=[0.1, 0.3, 0.6, 1.0])
    options = parser.parse_args()
    mosaics = [mosaic(seed, options.size, options.cell) for seed in options.seeds]
    print("| Mosaic | Noise σ | Rand error | Regions / true | Junction F | Offset, px | graph(), s | Tuned watershed |")
    print("| --- " * 8 + "|")
    for name, structure in (("Steps", "edges"), ("Membranes", "bright_lines")):
        clean = [cells.steps if structure == "edges" else cells.membranes() for cells in mosaics]
        for sigma in options.noise:
            images = [noisy(image, sigma, seed) for image, seed in zip(clean, options.seeds, strict=True)]
            cases = [(cells, image, structure) for cells, image in zip(mosaics, images, strict=True)]
            ours = np.nanmean([measure(*case) for case in cases], axis=0)
            peer = min(np.mean([peer_error(*case, *setting) for case in cases]) for setting in PEER_SETTINGS)
            print(f"| {name} | {sigma} | " + " | ".join(f"{value:.3f}" for value in (*ours, peer)) + " |", flush=True)


if __name__ == "__main__":
    main()
