"""Cell F after teaching on part of a set's first image, scored on its next two. Folders are as for `cells.py`."""

import argparse
import time
import warnings

import numpy as np
from harness import labelled, report
from scipy import ndimage
from skimage.segmentation import clear_border

import napari_foj as foj

CLUMPS = 3


def clumps(truth, count):
    """Whole cells that lie round a few random ones, as a user would outline them."""
    whole = np.setdiff1d(clear_border(truth), [0])
    whole = whole if len(whole) > CLUMPS else np.setdiff1d(truth, [0])
    centres = np.array(ndimage.center_of_mass(truth > 0, truth, whole))
    seeds = np.random.default_rng(0).permutation(centres)[:CLUMPS]
    nearest_first = np.linalg.norm(centres[:, None] - seeds, axis=2).argsort(axis=0).ravel()
    chosen = list(dict.fromkeys(whole[nearest_first]))[:count]
    return {"labels": truth * np.isin(truth, chosen)}


def window(truth, count):
    """The least square round the middle of the cells that reaches `count` of them, with its background."""
    middle = np.array(ndimage.center_of_mass(truth > 0))
    distances = np.abs(np.indices(truth.shape) - middle[:, None, None]).max(axis=0)
    reached = np.sort(ndimage.minimum(distances, truth, np.setdiff1d(truth, [0])))
    known = distances <= reached[:count][-1]
    return {"labels": truth * known, "background": known & (truth == 0)}


def rows(folders, lessons, seconds):
    every = []
    for folder in folders:
        (image, *others), (truth, *truths) = (each[:3] for each in labelled.read(folder))
        taught = [None]
        for lesson in lessons.values():
            start = time.perf_counter()
            taught.append(foj.teach(image, channel_axis=labelled.channel_axis(image), **lesson(truth)))
            seconds.append(time.perf_counter() - start)
        found = [[labelled.analyze(other, parameters).regions() for other in others] for parameters in taught]
        every.append([labelled.cell_f(regions, truths) for regions in found])
        yield folder.name, *(f"{value:.2f}" for value in every[-1])
    yield "Mean", *(f"{value:.2f}" for value in np.mean(every, axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=labelled.folder)
    parser.add_argument("--cells", type=report.positive, default=15, help="outlined in three clumps")
    parser.add_argument("--window", type=report.positive, default=60, help="cells in a window that is corrected whole")
    options, seconds = parser.parse_args(), []
    warnings.simplefilter("ignore", UserWarning)
    lessons = {
        f"{options.cells} cells": lambda truth: clumps(truth, options.cells),
        f"A window of {options.window}": lambda truth: window(truth, options.window),
    }
    report.print_table(["", "Untaught", *lessons], rows(options.folders, lessons, seconds))
    print(f"Seconds to teach, median / longest: {np.median(seconds):.1f} / {max(seconds):.1f}")


if __name__ == "__main__":
    main()
