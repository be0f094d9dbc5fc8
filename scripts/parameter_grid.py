"""Draw what R, λ_B and λ_C do, for docs/parameters.md. Needs the `benchmarks` extra for Matplotlib."""

from pathlib import Path

import matplotlib.pyplot as plt

import napari_foj as foj
from napari_foj.model.vertices import DEFAULT_THRESHOLD
from napari_foj.plugin import samples

ROWS = [
    ("patch_size", "R", (7, 13, 21, 45)),
    ("boundary_weight", "$λ_B$", (0.0, 0.02, 0.3, 5.0)),
    ("color_weight", "$λ_C$", (0.0, 0.1, 2.0, 20.0)),
]


def main() -> None:
    image = samples.photograph()[0][0][20:260, 170:410]
    figure, axes = plt.subplots(len(ROWS), 5, figsize=(13, 8.4), layout="constrained")
    for row, (name, symbol, values) in zip(axes, ROWS, strict=True):
        row[0].imshow(image)
        row[0].set_title("Input")
        for panel, value in zip(row[1:], values, strict=True):
            result = foj.analyze(image, foj.Parameters(**{name: value}), channel_axis=-1)
            panel.imshow(result.sketch().clip(0, 255) / 255)
            rows, columns = result.vertices.positions[result.vertices.scores >= DEFAULT_THRESHOLD].T
            panel.plot(columns, rows, "o", color="cyan", markeredgecolor="black", markersize=4)
            panel.set_title(f"{symbol} = {value:g}" + " (default)" * (value == getattr(foj.Parameters(), name)))
    for panel in axes.flat:
        panel.axis("off")
    figure.savefig(Path(__file__).resolve().parents[1] / "docs" / "images" / "parameters.webp", dpi=95)


if __name__ == "__main__":
    main()
