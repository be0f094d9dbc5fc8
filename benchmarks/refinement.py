"""The search alone against search and refinement, at each quality and on the paper's own schedule."""

from harness import accuracy, noises, report, scenes

from napari_foj import Parameters

QUALITIES = {"Search alone": Parameters(refine=False)} | {
    f"Refined, {quality}": Parameters(quality=quality) for quality in ("draft", "balanced", "best")
}
# The weights of the authors' demonstration. The paper's objective is on another scale than our defaults.
PUBLISHED = {"quality": "paper", "boundary_weight": 0.5, "color_weight": 0.1}


def measure(settings, truth, sigma, seed):
    noisy = noises.white([scene.image for scene in truth], sigma, seed)
    images = [one.image for one in noisy]
    ours = {name: accuracy.of_parameters(truth, images, parameters) for name, parameters in settings.items()}
    return ours | accuracy.of_peers(truth, noisy, ["Shi-Tomasi"])


def main():
    parser = report.command(__doc__)
    report.add_scene_options(parser, 15)
    parser.add_argument("--paper-scenes", type=int, default=3, help='how many for quality="paper"; 0 leaves it out')
    parser.add_argument("--paper-stride", type=report.positive, default=5, help="the paper's own is 1")
    parser.add_argument("--paper-noise", type=float, nargs="+", default=(0.3, 0.6), help="σ for it")
    options = parser.parse_args()
    accuracy.warm_up()
    truth = scenes.generate(options.scenes, options.seed)
    figures = {sigma: measure(QUALITIES, truth, sigma, options.seed) for sigma in options.noise}
    report.print_figures(f"{len(truth)} scenes, white noise of σ =", figures)
    report.plot_figures(options.plots / "benchmark-refinement.png", "Noise σ", figures)
    if options.paper_scenes > 0:
        truth, stride = scenes.generate(options.paper_scenes, options.seed), options.paper_stride
        settings = {
            f"Paper, stride {stride}, search alone": Parameters(stride=stride, refine=False, **PUBLISHED),
            f"Paper, stride {stride}, refined": Parameters(stride=stride, **PUBLISHED),
            "Default": Parameters(),
        }
        figures = {sigma: measure(settings, truth, sigma, options.seed) for sigma in options.paper_noise}
        report.print_figures(f"The paper's schedule on {len(truth)} scenes, σ =", figures)


if __name__ == "__main__":
    main()
