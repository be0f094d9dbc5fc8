"""Accuracy against white and Perlin noise on generated scenes, beside the peers with and without BM3D first."""

from functools import partial

from harness import accuracy, noises, report, scenes

import napari_foj as foj
from napari_foj.model.vertices import DEFAULT_THRESHOLD


def measure(truth, noisy):
    results = [foj.analyze(one.image) for one in noisy]
    untuned = accuracy.vertex_f(truth, list(map(accuracy.vertex_points, results)), DEFAULT_THRESHOLD)[0]
    return {
        accuracy.OURS: accuracy.of_results(truth, results),
        "The same, default threshold": {accuracy.VERTEX_F: untuned},
        **accuracy.of_peers(truth, noisy),
    }


def main():
    parser = report.command(__doc__)
    report.add_scene_options(parser, 15)
    parser.add_argument("--kinds", nargs="+", choices=("white", "perlin"), default=("white", "perlin"), help="of noise")
    parser.add_argument("--period", type=float, default=3, help="pixels between the Perlin lattice's nodes")
    options = parser.parse_args()
    truth = scenes.generate(options.scenes, options.seed)
    clean = [scene.image for scene in truth]
    for kind in options.kinds:
        add = noises.white if kind == "white" else partial(noises.perlin, period=options.period)
        figures = {sigma: measure(truth, add(clean, sigma, options.seed)) for sigma in options.noise}
        report.print_figures(f"{len(truth)} scenes, {kind.capitalize()} noise of σ =", figures)
        report.plot_figures(options.plots / f"benchmark-{kind}-noise.png", f"{kind.capitalize()} noise σ", figures)


if __name__ == "__main__":
    main()
