"""Print how well regions, junctions, angles and sizes are recovered in generated tissue, and what an edit costs."""

import argparse
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.metrics import adapted_rand_error
from skimage.morphology import h_minima
from skimage.segmentation import watershed

import napari_foj as foj
from napari_foj.editing import edits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mosaics import junction_errors, mosaic, noisy, tissue
from tilings import hexagon_sites, voronoi

MATCH_PIXELS = 3
# The kind of wall, σ, the width of a cell in pixels, and the walls' bend: about their curvature, were that width 28.
TISSUES = [
    *(("Membranes", 0.3, *shape) for shape in [(28, 0.001), (28, 0.01), (28, 0.02), (45, 0.01), (45, 0.02)]),
    ("Membranes", 0.1, 28, 0.02),
    ("Steps", 0.1, 28, 0.01),
    ("Steps", 0.3, 45, 0.01),
]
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


def print_mosaics(options):
    """Straight walls, with default parameters and so without the guide."""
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


def print_tissues(options):
    """Curved walls, with suggested parameters."""
    print("| Walls | Noise σ | Cell, px | Turn along a wall, ° | Junctions found | Offset, px | Ray, ° | Angle, ° |")
    print("| --- " * 8 + "|")
    for name, sigma, cell, bend in TISSUES:
        errors = []
        for seed in options.seeds:
            cells = tissue(seed, 8 * cell, cell, bend)
            vertices = suggested(noisy(cells.steps if name == "Steps" else cells.membranes(), sigma, seed)).vertices
            share, offsets, angles = junction_errors(vertices, cells, MATCH_PIXELS)
            rays = junction_errors(vertices, cells, MATCH_PIXELS, wedges=False)[2]
            errors.append((wall_turns(cells), share, offsets, rays, angles))
        medians = (np.median(np.hstack(each)) for each in zip(*errors, strict=True))
        print("| {} | {} | {} | {:.0f} | {:.2f} | {:.2f} | {:.1f} | {:.1f} |".format(name, sigma, cell, *medians))


def suggested(image):
    return foj.analyze(image, foj.suggest_parameters(image)).with_regions()


def print_hexagons(_):
    """The worst of a honeycomb's whole cells, without noise."""
    print("| Radius, px | Cells | Area, % off | Shape index, off |\n| --- | --- | --- | --- |")
    for radius in (8, 15, 30):
        side = max(128, 8 * radius)
        table = foj.region_table(suggested(np.exp(-(voronoi(hexagon_sites(radius, side), (side, side))[1] ** 2) / 2)))
        table = table[~table["touches_border"]]
        areas, indices = table["area"] / (1.5 * 3**0.5 * radius**2) - 1, table["shape_index"] - 3.7224
        print(f"| {radius} | {len(table)} | {100 * areas.abs().max():.2f} | {indices.abs().max():.3f} |", flush=True)


def print_grains(options):
    """G of dark-walled grains at 1 µm a pixel, against the sites' density and the true walls' length."""
    print("| Grain, px | Noise σ | Worst planimetric G, off | Worst intercept G, off |\n| --- | --- | --- | --- |")
    for radius, sigma in product((10, 20), (0.1, 0.3)):
        errors, side = [], 20 * radius
        for seed in options.seeds:
            sites = hexagon_sites(radius, side)
            sites += np.random.default_rng(seed).normal(0, radius / 4, sites.shape)
            image = noisy(1 - np.exp(-(voronoi(sites, (side, side))[1] ** 2) / 2), sigma, seed)
            (row,) = foj.summary(suggested(image).with_pixel_size(1, "µm")).itertuples()
            frame = shapely.box(-0.5, -0.5, side - 0.5, side - 0.5)
            length = shapely.voronoi_polygons(shapely.multipoints(sites), only_edges=True).intersection(frame).length
            planimetric = 3.321928 * np.log10(1e6 / (1.5 * 3**0.5 * radius**2)) - 2.954
            intercept = -6.643856 * np.log10(1e-3 * np.pi * side**2 / (2 * length)) - 3.288
            errors.append((row.grain_number_planimetric - planimetric, row.grain_number_intercept - intercept))
        print("| {:.0f} | {} | {:.2f} | {:.2f} |".format(1.82 * radius, sigma, *np.abs(errors).max(axis=0)), flush=True)


def wall_turns(cells):
    """Twice the angle between each true ray and the chord to the junction that it leads to."""
    points = cells.junctions @ [1j, 1]
    chords = points[KDTree(cells.junctions).query(cells.junctions, k=7)[1][:, 1:]] - points[:, None]
    return 2 * np.degrees(np.abs(np.angle(chords[:, None] * np.exp(-1j * cells.rays[..., None]))).min(axis=2)).ravel()


def print_edits(options):
    """From an edit to the new vertices, graph and table of regions, on about 1,000 cells."""
    cells = tissue(options.seeds[0], 880)
    parameters = foj.Parameters(patch_size=14, structure="bright_lines", guide=True, cell_size=28)
    result = foj.analyze(noisy(cells.membranes(), 0.3), parameters).with_regions()
    graph, seconds = result.graph(), {}

    def timed(edit, *arguments):
        start = time.process_time()
        edited = edit(*arguments)
        foj.region_table(edited)
        seconds.setdefault(edit.__name__, []).append(time.process_time() - start)
        return edited

    for wall in graph.edges.index[graph.edges["length"].between(20, 25)][100:110]:
        timed(edits.draw_wall, timed(edits.remove_wall, result, wall), graph.paths[wall][[0, -1]] + 1)
        timed(edits.delete_region, result, graph.edges["left"][wall])
    print(f"| Edit on {graph.labels.max()} cells | Median CPU time, s |\n| --- | --- |")
    for name, times in seconds.items():
        print(f"| {name} | {np.median(times):.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=192, help="side of each mosaic in pixels")
    parser.add_argument("--cell", type=int, default=32, help="typical width of a mosaic's cells in pixels")
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102, 103])
    parser.add_argument("--noise", type=float, nargs="+", default=[0.1, 0.3, 0.6, 1.0])
    tables = {"mosaics": print_mosaics, "tissues": print_tissues, "hexagons": print_hexagons}
    tables |= {"grains": print_grains, "edits": print_edits}
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    options = parser.parse_args()
    for name in options.tables:
        tables[name](options)
        print()


if __name__ == "__main__":
    main()
