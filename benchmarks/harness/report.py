"""Options, Markdown tables and plots. *Figures* are {condition: {method: {measure: value}}}."""

import argparse
from itertools import chain
from pathlib import Path

import numpy as np

from .accuracy import AFTER_BM3D, OURS, PSNR, RAY_ERROR

_IMAGES = Path(__file__).parents[2] / "docs" / "images"
_DECIMALS = {RAY_ERROR: 1, PSNR: 1}
_PEER_COLORS = {"Canny": "C0", "Harris": "C1", "Shi-Tomasi": "C2", "ORB": "C4", "SIFT": "C5", "Gaussian": "C7"}
_OTHER_COLORS = "black", "C3", "C9", "C6", "C8", "navy", "gold"


def command(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--plots", type=Path, default=_IMAGES, help="the folder for the plots")
    parser.add_argument("--seed", type=int, default=0, help="of whatever is generated")
    return parser


def add_scene_options(parser, count, sigmas=(0.1, 0.3, 0.6, 1.0)):
    parser.add_argument("--scenes", type=positive, default=count, help="how many scenes")
    parser.add_argument("--noise", type=float, nargs="+", default=sigmas, help="σ on grey levels in [0, 1]")


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is too few; give 1 or more")
    return int(text)


def print_table(header, rows):
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)


def print_figures(caption, figures):
    """A row for each method and a column for each measure, whose cells list the conditions in order."""
    series, measures = _series(figures)
    print(f"{caption} {' / '.join(f'{condition:g}' for condition in figures)}:\n")
    rows = [[method, *(_cell(own.get(name, ()), name) for name in measures)] for method, own in series.items()]
    print_table(["", *measures], rows)


def plot_figures(path, label, figures, measures=None):
    """A panel for each measure against the conditions, with a line for each method; dashed after BM3D."""
    from matplotlib.figure import Figure
    from PIL import Image

    series, every = _series(figures)
    measures = measures or every
    shape = -(-len(measures) // 3), min(len(measures), 3)
    named_conditions = isinstance(next(iter(figures)), str)  # which no line should join
    figure = Figure((3.3 * max(shape[1], 1.5) + 2.2, 2.9 * shape[0] + named_conditions), dpi=90, layout="constrained")
    others = [method for method in series if method.removeprefix(AFTER_BM3D) not in _PEER_COLORS]
    colors = _PEER_COLORS | {method: _OTHER_COLORS[k % len(_OTHER_COLORS)] for k, method in enumerate(others)}
    lines = {}
    for index, measure in enumerate(measures):
        axes = figure.add_subplot(*shape, index + 1, xlabel=label, ylabel=measure)
        axes.grid(alpha=0.3)
        axes.tick_params("x", labelrotation=90 * named_conditions)
        for method, own in series.items():
            if measure in own:
                style = {"color": colors[method.removeprefix(AFTER_BM3D)], "lw": 2.2 if OURS in method else 1.2}
                style["fillstyle"] = "none" if named_conditions and lines else "full"
                line = "o" if named_conditions else ".--" if "BM3D" in method else ".-"
                lines[method] = axes.plot(list(figures), own[measure], line, **style)[0]
        axes.set_xticks(list(figures))
    named = [method for method in series if method in lines]
    figure.legend([lines[method] for method in named], named, loc="outside right upper", fontsize=8, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
    with Image.open(path) as picture:
        small = picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)


def _series(figures):
    series, measures = {}, {}
    for index, methods in enumerate(figures.values()):
        for method, values in methods.items():
            for measure, value in values.items():
                series.setdefault(method, {}).setdefault(measure, [np.nan] * len(figures))[index] = value
                measures[measure] = None
    return series, list(measures)


def _cell(values, measure):
    decimals = 0 if all(isinstance(value, int) for value in values) else _DECIMALS.get(measure, 3)
    return " / ".join("–" if np.isnan(value) else f"{value:.{decimals}f}" for value in values)
