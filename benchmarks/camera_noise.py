"""Repeatability under real camera noise: what is found in a noisy photograph against what is found in a clean one."""

from pathlib import Path

import numpy as np
from harness import noises, photographs, report, scoring


def read_pairs(parser, folder, side):
    """The centre of each clean image, and the camera's noise there."""
    pairs = []
    for path in sorted(folder.glob("*_real.*")):
        real, clean = map(photographs.read_grey, (path, path.with_stem(path.stem.removesuffix("real") + "mean")))
        if real.shape != clean.shape or min(real.shape) < side:
            parser.error(f"{path.name} and its mean must have one size, of at least --crop {side} pixels a side")
        centre = tuple(slice((length - side) // 2, (length + side) // 2) for length in real.shape)
        pairs.append((clean[centre], (real - clean)[centre]))
    if not pairs:
        parser.error(f"{folder} holds no NAME_real.png; give a folder of such images, each with a NAME_mean.png")
    return pairs


def main():
    parser = report.command(__doc__)
    parser.add_argument("folder", type=Path, help="holds noisy NAME_real.png and clean NAME_mean.png")
    parser.add_argument("--crop", type=report.positive, default=224, help="the side of the central square used")
    parser.add_argument("--gains", type=float, nargs="+", default=(1.0, 3.0, 9.0), help="factors on the camera's noise")
    options = parser.parse_args()
    pairs, shape = read_pairs(parser, options.folder, options.crop), (options.crop, options.crop)

    def place(*both):
        return [points[scoring.inside(points.positions, shape)] for points in both]

    references = [photographs.detect(noises.Noisy(clean, 0)) for clean, _ in pairs]
    figures = {}
    for gain in options.gains:
        found = [photographs.detect(noises.correlated(clean, gain * noise)) for clean, noise in pairs]
        figures[gain] = photographs.compare(list(zip(references, found, strict=True)), options.crop**2, place)
    sigma = np.mean([noise.std() for _, noise in pairs])
    report.print_figures(f"{len(pairs)} photographs, with the camera's noise (σ = {sigma:.3f}) times", figures)
    path = options.plots / "benchmark-camera-noise.png"
    report.plot_figures(path, "Factor on the camera's noise", figures, photographs.PLOTTED)


if __name__ == "__main__":
    main()
