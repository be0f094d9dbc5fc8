"""Cells and junctions in labelled images, with no hints, beside a watershed that is tuned on the labels.

Each folder holds pairs of `NAME_image.tif` and `NAME_labels.tif`, with 0 where nothing is labelled. The first word of
its `boundaries.txt` ("bright", "dark" or "steps") is told to the watershed alone.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
from harness import labelled, report
from scipy import stats

import napari_foj as foj
from napari_foj.model.vertices import DEFAULT_THRESHOLD
from napari_foj.regions.watershed import Watershed

POLARITIES = {"bright": 1, "dark": -1, "steps": 0}
COLUMNS = "Guide alone", "Field alone", "Both", "Watershed", "Junction F"


def guide_alone(result):
    """The guide's regions without the field. Where Auto leaves the guide off, there are none."""
    if result.guide is None:
        return np.zeros(result.boundaries.shape, int)
    return Watershed.of_guide(result.guide, np.ones(result.boundaries.shape, bool), result.parameters).labels()


def junctions(result):
    vertices = result.vertices[result.vertices.scores >= DEFAULT_THRESHOLD]
    return vertices.positions[np.isfinite(vertices.directions).sum(axis=1) >= 3]


def score(folder, sigma, columns, estimates):
    """The figures of one set. Each image's confidence and true cell F are added to `estimates`."""
    images, truths = labelled.read(folder, sigma)
    results = [labelled.analyze(image) for image in images]
    for result, truth in zip(results, truths, strict=True):
        estimates.append((foj.summary(result)["confidence"][0], labelled.cell_f([result.regions()], [truth])))
    polarity = POLARITIES[(folder / "boundaries.txt").read_text().split()[0]]
    regions = {
        "Guide alone": lambda: map(guide_alone, results),
        "Field alone": lambda: (
            labelled.analyze(image, replace(result.parameters, guide=False)).regions()
            for image, result in zip(images, results, strict=True)
        ),
        "Both": lambda: (result.regions() for result in results),
        "Watershed": lambda: labelled.tuned_watershed(list(map(labelled.grey, images)), truths, polarity),
    }
    return [
        labelled.cell_f(regions[name](), truths)
        if name in regions
        else labelled.junction_f(map(junctions, results), truths)
        for name in columns
    ]


def rows(options, estimates):
    def row(name, scores):
        return [name, *(" / ".join(f"{value:.2f}" for value in measure) for measure in np.transpose(scores))]

    every = []
    for folder in options.folders:
        every.append([score(folder, sigma, options.columns, estimates) for sigma in options.noise])
        yield row(folder.name, every[-1])
    yield row("Mean", np.mean(every, axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=labelled.folder)
    parser.add_argument("--noise", type=float, nargs="+", default=[0], help="added σ, as shares of the range")
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=COLUMNS)
    options, estimates = parser.parse_args(), []
    warnings.simplefilter("ignore", UserWarning)
    print(f"Cell F, with added noise of σ = {' / '.join(map(str, options.noise))}:\n")
    report.print_table(["", *options.columns], rows(options, estimates))
    if len(estimates) > 2:
        rank, error = stats.spearmanr(estimates)[0], np.abs(np.diff(estimates)).mean()
        print(f"Confidence on {len(estimates)} images: rank correlation {rank:.2f}, mean error {error:.2f}")


if __name__ == "__main__":
    main()
