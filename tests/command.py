"""The command line, run in the current folder on a small image."""

import json

import numpy as np
from lab_files import bricks

from napari_foj.cli import main

SCENE = (bricks((48, 48), 24) * 200).clip(0, 255).astype(np.uint8)
QUICK = ["--patch-size", "11", "--quality", "draft"]


def analyze(*arguments):
    return main(["analyze", *QUICK, "--out", "out", *map(str, arguments)])


def record(folder, name="a"):
    return json.loads((folder / "out" / name / "parameters.json").read_text())
