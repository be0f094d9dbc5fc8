"""Cells and junctions in labelled images, with no hints, beside a watershed that is tuned on the labels.

Each folder holds pairs of `NAME_image.tif` and `NAME_labels.tif`, with 0 where nothing is labelled. The first word of
its `boundaries.txt` ("bright", "dark" or "steps") is told to the watershed alone.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import tifffile
from harness import labelled, report

import napari_foj as foj
from napari_foj.model.vertices import DEFAULT_THRESHOLD

POLARITIES = {"bright": 1, "dark": -1, "steps": 0}


def read(folder, sigma):
    """Grey images with a robust range of 1 and noise of `sigma` added, and their labels."""
    random, images, truths = np.random.default_rng(0), [], []
    for path in sorted(folder.glob("*_labels.tif")):
        truths.append(tifffile.imread(path).astype(np.int32))
        image = tifffile.imread(path.with_name(path.name.replace("_labels", "_image"))).astype(np.float32)
        image = image.reshape(*truths[-1].shape, -1).mean(axis=-1)
        low, high = np.percentile(image, (0.5, 99.5))
        images.append(((image - low) / (high - low) + random.normal(0, sigma, image.shape)).astype(np.float32))
    return images, truths


def ours(images, truths, folder):
    results = [foj.analyze(image, foj.suggest_parameters(image)) for image in images]
    vertices = [result.vertices[result.vertices.scores >= DEFAULT_THRESHOLD] for result in results]
    points = [each.positions[np.isfinite(each.directions).sum(axis=1) >= 3] for each in vertices]
    return labelled.cell_f([result.regions() for result in results], truths), labelled.junction_f(points, truths)


def watershed(images, truths, folder):
    regions = labelled.tuned_watershed(images, truths, POLARITIES[(folder / "boundaries.txt").read_text().split()[0]])
    return labelled.cell_f(regions, truths), labelled.junction_f(list(map(labelled.meeting_points, regions)), truths)


def rows(folders, method, sigmas):
    def row(name, scores):
        return [name, *(" / ".join(f"{value:.2f}" for value in measure) for measure in np.transpose(scores))]

    every = []
    for folder in folders:
        every.append([method(*read(folder, sigma), folder) for sigma in sigmas])
        yield row(folder.name, every[-1])
    yield row("Mean", np.mean(every, axis=0))


def main():
    methods = {"napari-foj": ours, "watershed": watershed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--noise", type=float, nargs="+", default=(0, 0.3), help="added σ, as shares of the range")
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    options = parser.parse_args()
    for folder in options.folders:
        if not any(folder.glob("*_labels.tif")):
            parser.error(f"{folder} holds no NAME_labels.tif; name a folder of labelled images.")
    warnings.simplefilter("ignore", UserWarning)
    for name in options.methods:
        print(f"{name}, with added noise of σ = {' / '.join(map(str, options.noise))}:\n")
        report.print_table(["", "Cell F", "Junction F"], rows(options.folders, methods[name], options.noise))


if __name__ == "__main__":
    main()
