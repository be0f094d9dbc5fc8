"""Speed and memory beside BM3D, and the cost of each option, as ratios from one run."""

import argparse
import contextlib
import io
import json
import os
import platform
import subprocess
import sys
import tempfile
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import psutil
import tifffile
from harness import accuracy, alone, labelled, report, scenes
from harness.alone import seconds
from skimage import data

import napari_foj as foj
from napari_foj import cli
from napari_foj.plugin import micrographs

SIGMA, CELL, FIELDS = 0.3, 48, 20


def _analyze(path, out):
    return ["analyze", str(path), "--out", str(out), "--auto"]


class Bench:
    """Each section gives rows of what was measured, the measurements and the figure."""

    def __init__(self, size, repeats, tissue):
        rng = np.random.default_rng(0)
        clean = scenes.cells(rng, size, CELL).image
        colors = np.stack([clean, 1 - clean, np.abs(2 * clean - 1)], -1)
        self.grey, self.color = ((a + rng.normal(0, SIGMA, a.shape)).astype(np.float32) for a in (clean, colors))
        tissue = micrographs.tissue()[0][0] if tissue is None else tifffile.imread(tissue)
        self.tissue = np.pad(tissue, (0, size), "symmetric")[:size, :size].astype(np.float32)
        self.repeats, self.run = repeats, partial(foj.analyze, self.grey)

    def against_default(self, name, action, repeats=None):
        """The two take turns, so that a drift in the machine's speed affects both."""
        turns = [(seconds(action), seconds(self.run)) for _ in range(repeats or self.repeats)]
        other, default = np.median(turns, axis=0)
        return [[name, f"{other:.2f} s / {default:.2f} s", f"{other / default:.2f}"]]

    def in_own_process(self, repeats, **environment):
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "image.npy"), self.grey)
            command = [sys.executable, alone.__file__, path, str(repeats)]
            done = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, check=True)
        return json.loads(done.stdout.splitlines()[-1])

    @cached_property
    def two_threads(self):
        return self.in_own_process(self.repeats, OMP_NUM_THREADS="2")

    def bm3d(self):
        import bm3d

        bm3d.bm3d(self.grey[:48, :48], SIGMA)
        return self.against_default("BM3D / default", partial(bm3d.bm3d, self.grey, SIGMA), self._few)

    def photograph(self):
        """Much of a photograph is flat, and flat patches cost little."""
        import bm3d

        image = (data.camera() / 255 + np.random.default_rng(0).normal(0, SIGMA, (512, 512))).astype(np.float32)
        theirs = np.median([seconds(partial(bm3d.bm3d, image, SIGMA)) for _ in range(self._few)])
        ours = np.median([seconds(partial(foj.analyze, image)) for _ in range(self.repeats)])
        return [["BM3D / default, on a photograph", f"{theirs:.2f} s / {ours:.2f} s", f"{theirs / ours:.2f}"]]

    def cells(self):
        """From the pixels to the table, with no hints."""
        import bm3d

        theirs = np.median([seconds(partial(bm3d.bm3d, labelled.grey(self.tissue), 0.1)) for _ in range(self._few)])
        table = partial(seconds, lambda: foj.region_table(labelled.analyze(self.tissue)))
        ours = np.median([table() for _ in range(self.repeats)])
        return [["BM3D / Auto, run and table, on the tissue", f"{theirs:.2f} s / {ours:.2f} s", f"{theirs / ours:.2f}"]]

    def folder(self):
        """Turned and mirrored copies of the tissue, each with Auto and its export."""
        with tempfile.TemporaryDirectory() as root, contextlib.redirect_stdout(io.StringIO()):
            (images := Path(root, "images")).mkdir()
            for index in range(FIELDS):
                field = np.rot90(self.tissue[:: 1 - 2 * (index // 4 % 2)], index)
                tifffile.imwrite(images / f"{index}.tif", np.ascontiguousarray(field))

            def run(*paths):
                return sum(seconds(partial(cli.main, _analyze(path, Path(root, "out", path.name)))) for path in paths)

            singly, together = run(*images.iterdir()), run(images)
        name = f"A folder of {FIELDS} fields / {FIELDS} single runs"
        return [[name, f"{together:.1f} s / {singly:.1f} s", f"{together / singly:.2f}"]]

    def command(self):
        def run(*arguments):
            return seconds(partial(subprocess.run, [sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True))

        with tempfile.TemporaryDirectory() as root:
            tifffile.imwrite(path := Path(root, "small.tif"), self.tissue[:128, :128])
            turns = [
                (run("-m", "napari_foj.cli", *_analyze(path, Path(root, str(turn)))), run("-c", "import torch"))
                for turn in range(self._few + 2)
            ]
        ours, torch = np.median(turns, axis=0)
        return [["The command on 128² / importing Torch", f"{ours:.2f} s / {torch:.2f} s", f"{ours / torch:.2f}"]]

    def memory(self):
        return [["Peak memory of the process", "", f"{self.two_threads['peak']:.0f} MB"]]

    def rgb(self):
        return self.against_default("RGB / grey", partial(foj.analyze, self.color, channel_axis=-1))

    def threads(self):
        one, two = self.in_own_process(self.repeats, OMP_NUM_THREADS="1")["run"], self.two_threads["run"]
        return [["One thread / two", f"{one:.2f} s / {two:.2f} s", f"{one / two:.2f}"]]

    def torch(self):
        foj.analyze(self.grey[:48, :48], engine="torch")
        action = partial(self.run, engine="torch")
        return self.against_default("Torch engine / Numba engine", action, self._few)

    def wedges(self):
        return self.against_default("Four wedges / three", partial(self.run, foj.Parameters(wedges=4)))

    def linear(self):
        action = partial(self.run, foj.Parameters(color_model="linear"))
        return self.against_default("Linear colour / constant", action)

    def suggest(self):
        return self.against_default("Suggestion / run", partial(foj.suggest_parameters, self.grey))

    def frame(self):
        times = [seconds(lambda: next(foj.analyze_steps(self.grey))) for _ in range(self.repeats)]
        return [["First frame of `analyze_steps`", "", f"{np.median(times):.3f} s"]]

    def compile(self):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (self.in_own_process(0, NUMBA_CACHE_DIR=cache)["first"] for _ in range(2))
        return [["First call, compiling", f"{warm:.1f} s from the cache", f"{cold:.1f} s"]]

    @property
    def _few(self):
        return max(self.repeats // 3, 1)


SECTIONS = ("bm3d", "photograph", "cells", "memory", "rgb", "threads", "torch", "wedges", "linear", "suggest")
SECTIONS += ("frame", "compile", "folder", "command")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=SECTIONS, help="what to measure")
    parser.add_argument("--size", type=report.positive, default=512, help="the side of the image")
    parser.add_argument(
        "--repeats", type=report.positive, default=5, help="BM3D and the Torch engine get a third as many"
    )
    parser.add_argument("--tissue", type=Path, help="a grey TIFF of cells, mirrored out to the size; or the sample")
    options = parser.parse_args()
    bench = Bench(options.size, options.repeats, options.tissue)
    accuracy.warm_up()
    bench.run()
    print(f"{options.size} × {options.size}, {platform.system()} {platform.machine()}, {psutil.cpu_count()} cores:\n")
    rows = (row for section in options.sections for row in getattr(bench, section)())
    report.print_table(["", "Measured", "Figure"], rows)


if __name__ == "__main__":
    main()
