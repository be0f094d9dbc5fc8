"""Print how well divisions, vanishing cells and exchanges of neighbours are found in generated movies."""

import argparse
from dataclasses import replace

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


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102, 103])
    parser.add_argument("--frames", type=positive, default=20)
    parser.add_argument("--size", type=positive, default=240, help="side of a frame in pixels; cells are 24 across")
    parser.add_argument("--noise", type=float, nargs="+", default=[0.2, 0.5, 1.0], help="σ, for walls of height 1")
    options = parser.parse_args()
    movies = options.seeds, options.frames, options.size
    header = ["Noise σ", "Event", "Right", "False", "Missed", "F", "Not suspect: right / false"]
    print_table(header, (row for sigma in options.noise for row in rows(sigma, *movies)))


if __name__ == "__main__":
    main()
