"""Repeatability under a change of viewpoint, on photographs of a plane whose homographies are known."""

from pathlib import Path

import numpy as np
from harness import noises, photographs, report, scoring
from skimage.transform import ProjectiveTransform, downscale_local_mean


def shrunk(homography, factor):
    """A homography on (x, y, 1) as a transform of (row, column) in images binned by `factor`."""
    to_full = np.array([[0, factor, (factor - 1) / 2], [factor, 0, (factor - 1) / 2], [0, 0, 1]])
    return ProjectiveTransform(np.linalg.inv(to_full) @ homography @ to_full)


def read_view(parser, folder, number, factor):
    paths = sorted(folder.glob(f"img{number}.*"))
    if not paths:
        parser.error(f"{folder} holds no img{number}.png or img{number}.ppm")
    image = photographs.read_grey(paths[0])
    return downscale_local_mean(image[tuple(slice(length - length % factor) for length in image.shape)], factor)


def compare(first, second, transform, first_shape, second_shape):
    """In the first view's frame, over the part of the plane that both see."""

    def shared(positions):
        return scoring.inside(positions, first_shape) & scoring.inside(transform(positions), second_shape)

    def place(ours, theirs):
        theirs = scoring.Points(transform.inverse(theirs.positions), theirs.scores)
        return ours[shared(ours.positions)], theirs[shared(theirs.positions)]

    return photographs.compare([(first, second)], shared(np.argwhere(np.ones(first_shape))).sum(), place)


def main():
    parser = report.command(__doc__)
    parser.add_argument("folder", type=Path, help="holds img1, img2, … and H1to2p, …, as the Oxford affine sets do")
    parser.add_argument("--bin", type=report.positive, default=2, help="shrink the images by this factor")
    parser.add_argument("--noise", type=float, nargs="+", default=(0.0, 0.2), help="σ of added white noise")
    options = parser.parse_args()
    homographies = {int(path.name[4]): np.loadtxt(path) for path in sorted(options.folder.glob("H1to[2-9]p"))}
    if not homographies:
        parser.error(f"{options.folder} holds no H1to2p; give a folder laid out as the Oxford affine sets are")
    images = [read_view(parser, options.folder, number, options.bin) for number in (1, *homographies)]
    for sigma in options.noise:
        figures = {}
        first, *others = map(photographs.detect, noises.white(images, sigma, options.seed))
        for (number, homography), image, other in zip(homographies.items(), images[1:], others, strict=True):
            transform = shrunk(homography, options.bin)
            figures[number] = compare(first, other, transform, images[0].shape, image.shape)
        report.print_figures(f"With added noise of σ = {sigma:g}, view 1 against view", figures)
        path = options.plots / f"benchmark-viewpoint-{sigma:g}.png"
        report.plot_figures(path, f"View, with added noise σ = {sigma:g}", figures, photographs.PLOTTED)


if __name__ == "__main__":
    main()
