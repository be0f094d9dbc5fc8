"""`suggest_parameters` against the defaults and the best of a grid, under noise, blur and shading."""

from itertools import product

import numpy as np
from harness import accuracy, noises, peers, report, scenes, scoring
from scipy import ndimage

import napari_foj as foj

DEFAULT = foj.Parameters()
BLUR, BLURRED_COUNTS = 1.2, 20
SHADING, SHADED_NOISE = 3, 0.2
# Factors on the default λ_B and λ_C.
FEW_WEIGHTS, MANY_WEIGHTS = [(0.25, 1), (1, 1), (4, 1), (1, 5)], list(product((0.1, 0.3, 1, 3, 10), (0.2, 1, 5)))


def grid(sizes, factors):
    return [
        foj.Parameters(size, DEFAULT.boundary_weight * boundary, DEFAULT.color_weight * color)
        for size, (boundary, color) in product(sizes, factors)
    ]


def sets(options):
    """A name, the scenes, their noisy images, and those as the peer gets them."""
    shapes = scenes.generate(options.scenes, options.seed)
    cells = scenes.generate(-(-options.scenes // 3), options.seed, [scenes.cells])
    for name, truth, sigmas in (("Shapes", shapes, options.noise), ("Cells", cells, options.cell_noise)):
        for sigma in sigmas:
            noisy = noises.white([scene.image for scene in truth], sigma, options.seed)
            yield f"{name}, σ {sigma:g}", truth, [one.image for one in noisy], noisy
    for mean in options.counts:
        counts = noises.photons([scene.image for scene in shapes], mean, options.seed)
        yield f"Photons, {mean:g}", shapes, counts, list(map(noises.anscombe, counts))
    counts = noises.photons(
        [ndimage.gaussian_filter(scene.image, BLUR) for scene in cells], BLURRED_COUNTS, options.seed
    )
    yield "Blurred cells", cells, counts, list(map(noises.anscombe, counts))
    ramp = np.linspace(0, SHADING, len(shapes[0].image))
    noisy = noises.white([scene.image + ramp for scene in shapes], SHADED_NOISE, options.seed)
    yield "Shaded", shapes, [one.image for one in noisy], noisy


def boundary_f(truth, images, settings):
    results = map(foj.analyze, images, settings)
    return accuracy.boundary_f(truth, [scoring.ridge_points(result.boundaries) for result in results])


def describe(settings):
    size, boundary, color = np.median([(p.patch_size, p.boundary_weight, p.color_weight) for p in settings], axis=0)
    return f"{size:.0f}, {boundary:.2g}, {color:.2g}"


def main():
    parser = report.command(__doc__)
    report.add_scene_options(parser, 6)
    parser.add_argument("--cell-noise", type=float, nargs="*", default=(0.1, 0.3), help="σ for mosaics of small cells")
    parser.add_argument("--counts", type=float, nargs="*", default=(1, 5, 20), help="mean photons a pixel")
    parser.add_argument("--sizes", type=int, nargs="+", default=(11, 15, 21, 31), help="the grid's patch sizes")
    parser.add_argument("--fine", action="store_true", help="15 pairs of weights for each size, not 4")
    options = parser.parse_args()
    candidates = grid(options.sizes, MANY_WEIGHTS if options.fine else FEW_WEIGHTS)
    rows, figures = [], {}
    for name, truth, images, noisy in sets(options):
        tried = {p: boundary_f(truth, images, [p] * len(images)) for p in dict.fromkeys([*candidates, DEFAULT])}
        best, suggested = max(tried, key=tried.get), list(map(foj.suggest_parameters, images))
        scores = {
            "Suggested": boundary_f(truth, images, suggested),
            "Best of the grid": tried[best],
            "Default": tried[DEFAULT],
            "BM3D + Canny": accuracy.canny_f(truth, list(map(peers.denoise, noisy))),
        }
        gap = f"{scores['Suggested'] - tried[best]:+.3f}"
        rows.append([name, *(f"{f:.3f}" for f in scores.values()), gap, describe(suggested), describe([best])])
        figures[name] = {method: {accuracy.BOUNDARY_F: score} for method, score in scores.items()}
    print(f"Boundary F, with {len(candidates)} settings in the grid:\n")
    report.print_table(["", *scores, "Suggested − best", "Suggested R, λ_B, λ_C", "Best R, λ_B, λ_C"], rows)
    report.plot_figures(options.plots / "benchmark-suggestion.png", "", figures)


if __name__ == "__main__":
    main()
