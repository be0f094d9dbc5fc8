"""Time and accuracy against the stride between patches."""

from harness import accuracy, noises, report, scenes

from napari_foj import Parameters

PLOTTED = accuracy.BOUNDARY_F, accuracy.VERTEX_F, accuracy.SECONDS


def main():
    parser = report.command(__doc__)
    report.add_scene_options(parser, 12, (0.1, 0.6))
    parser.add_argument("--strides", type=report.positive, nargs="+", default=(1, 2, 3, 4, 6, 8, 11, 21), help="pixels")
    options = parser.parse_args()
    settings = {stride: Parameters(stride=stride) for stride in options.strides}
    accuracy.warm_up()
    truth = scenes.generate(options.scenes, options.seed)
    by_noise, by_stride = {}, {stride: {} for stride in settings}
    for sigma in options.noise:
        noisy = noises.white([scene.image for scene in truth], sigma, options.seed)
        for stride, parameters in settings.items():
            by_stride[stride][f"σ = {sigma}"] = accuracy.of_parameters(truth, [one.image for one in noisy], parameters)
        ours = {f"Stride {stride}": figures[f"σ = {sigma}"] for stride, figures in by_stride.items()}
        by_noise[sigma] = ours | accuracy.of_peers(truth, noisy, ["Shi-Tomasi"])
    report.print_figures(f"{len(truth)} scenes, white noise of σ =", by_noise)
    report.plot_figures(options.plots / "benchmark-stride.png", "Stride, pixels", by_stride, PLOTTED)


if __name__ == "__main__":
    main()
