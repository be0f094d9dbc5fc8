"""Whole cells in a movie and in volumes, with planes linked and apart, beside a watershed tuned on the labels."""

import argparse
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from harness import labelled, movies, report
from harness.alone import seconds
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.metrics import peak_signal_noise_ratio

import napari_foj as foj

POLARITIES = {"bright": 1, "dark": -1, "steps": 0}
BLURS = 1, 1.5, 2.2


def movie(seed, frames=16):
    """Bright walls of height 1 in noise of σ = 1: the image, the clean image and the labels."""
    tissue = movies.tissue(seed, frames, side=160)
    return tissue.image(1.0, seed), tissue.image(0.0), tissue.labels


def volume(seed, planes=72, side=72, cell=24):
    """Grains with random shades in [0, 1], in noise of σ = 0.5."""
    rng, shape = np.random.default_rng(seed), (planes, side, side)
    lattice = np.argwhere(np.ones([length // cell for length in shape]))
    sites = (lattice + rng.uniform(0.1, 0.9, lattice.shape)) * cell
    labels = KDTree(sites).query(np.argwhere(np.ones(shape)))[1].reshape(shape)
    clean = rng.random(len(sites))[labels]
    return (clean + rng.normal(0, 0.5, shape)).astype(np.float32), clean, labels + 1


def row(name, planes, polarity, image, clean, truth, spacing=1.0):
    parameters = replace(foj.suggest_parameters(image), plane_spacing=spacing)
    results = [foj.analyze(image, replace(parameters, planes=each)) for each in (planes, "apart")]
    found = [each.regions() for each in results] + labelled.tuned_watershed([image], [truth], polarity)
    cells = " / ".join(f"{labelled.cell_f([each], [truth]):.2f}" for each in found)
    if clean is None:
        return name, cells, ""
    psnr = partial(peak_signal_noise_ratio, clean.astype(np.float32), data_range=1)
    blurred = max(psnr(ndimage.gaussian_filter(image, blur)) for blur in BLURS)
    return name, cells, " / ".join(f"{value:.1f}" for value in (*(psnr(each.smoothed) for each in results), blurred))


def accuracy(options):
    for path, walls, spacing in options.volume:
        image = tifffile.imread(path).astype(np.float32)
        truth = tifffile.imread(path.replace("_image", "_labels")).astype(np.int32)
        yield row(Path(path).stem, "depth", POLARITIES[walls], image, None, truth, float(spacing))
    yield row("Generated movie", "time", 1, *movie(options.seed))
    yield row("Generated volume", "depth", 0, *volume(options.seed))


def costs(options):
    """To the labels, since linked planes always get those. The runs take turns."""
    for planes, make, count in ("time", movie, 16), ("depth", volume, 48):
        long = make(options.seed, 10 * count)[0]
        parameters = foj.suggest_parameters(long[:count])

        def run(image, planes, parameters=parameters):
            return seconds(lambda: foj.analyze(image, replace(parameters, planes=planes)).regions())

        cases = (long[:count], "apart"), (long[:count], planes), (long, planes)
        apart, linked, longer = np.median([[run(*case) for case in cases] for _ in range(3)], axis=0)
        yield planes, f"{linked / apart:.2f}", f"{longer / linked:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    about = (
        "a volume NAME_image.tif beside its NAME_labels.tif, its walls for the watershed (bright, dark or steps), "
        "and the distance between its planes in pixels"
    )
    names = "FILE", "WALLS", "SPACING"
    parser.add_argument("--volume", nargs=3, action="append", default=[], metavar=names, help=about)
    parser.add_argument("--costs", action="store_true", help="print ratios of times instead")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for path, walls, spacing in options.volume:
        if walls not in POLARITIES or "_image" not in path or not spacing.replace(".", "", 1).isdigit():
            parser.error(f"--volume takes {about}.")
    warnings.simplefilter("ignore", UserWarning)
    if options.costs:
        report.print_table(["Planes", "Linked / apart", "Ten times the planes"], costs(options))
    else:
        report.print_table(["Linked / apart / watershed", "Whole-cell F", "PSNR, dB"], accuracy(options))


if __name__ == "__main__":
    main()
