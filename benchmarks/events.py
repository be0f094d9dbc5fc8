"""Print how well divisions, vanishing cells and exchanges of neighbours are found in generated movies."""

import argparse
from collections import Counter
from dataclasses import replace

import tifffile
from harness.movies import KINDS, event_counts, f_score, tissue
from harness.report import positive, print_table

import napari_foj as foj


def rows(sigma, seeds, frames, side):
    every = sure = 0
    for seed in seeds:
        truth = tissue(seed, frames, side)
        image = truth.image(sigma, seed)
        events = foj.event_table(foj.analyze(image, replace(foj.suggest_parameters(image), planes="time")))
        every, sure = every + event_counts(events, truth), sure + event_counts(events[~events["suspect"]], truth)
    every.loc["all"], sure.loc["all"] = every.sum(), sure.sum()
    for kind in (*KINDS, "all"):
        counts, kept = every.loc[kind], sure.loc[kind]
        yield sigma, kind, *counts, f"{f_score(counts):.2f}", f"{kept['right']} / {kept['false']}"


def followed(path):
    """How many of a movie's inner cells are in the next frame too, and what ends the others."""
    image = tifffile.imread(path)
    result = foj.analyze(image, replace(foj.suggest_parameters(image), planes="time"))
    cells, events = foj.region_table(result), foj.event_table(result)
    present = set(zip(cells["axis-0"], cells["label"], strict=True))
    inner = cells[~cells["touches_border"] & (cells["axis-0"] < len(image) - 1)]
    fates = {
        (frame, label): f"{kind}, suspect" if suspect else kind
        for frame, label, kind, suspect in events[["axis-0", "label_1", "kind", "suspect"]].itertuples(index=False)
        if kind in ("division", "vanishing")
    }
    expected = zip(inner["axis-0"] + 1, inner["label"], strict=True)
    counts = Counter("followed" if each in present else fates.get(each, "no event") for each in expected)
    return [(fate, count, f"{count / len(inner):.1%}") for fate, count in counts.most_common()]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102, 103])
    parser.add_argument("--frames", type=positive, default=20)
    parser.add_argument("--size", type=positive, default=240, help="side of a frame in pixels; cells are 24 across")
    parser.add_argument("--noise", type=float, nargs="+", default=[0.2, 0.5, 1.0], help="σ, for walls of height 1")
    parser.add_argument("--movie", help="a TIFF of frames: print the share of its cells that are followed instead")
    options = parser.parse_args()
    if options.movie:
        print_table(["Inner cells, in the next frame", "Count", "Share"], followed(options.movie))
        return
    movies = options.seeds, options.frames, options.size
    header = ["Noise σ", "Event", "Right", "False", "Missed", "F", "Not suspect: right / false"]
    print_table(header, (row for sigma in options.noise for row in rows(sigma, *movies)))


if __name__ == "__main__":
    main()
