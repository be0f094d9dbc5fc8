"""Check an installed napari-foj as its user meets it: through napari's plugin manager, Python and the command line."""

import subprocess
import sys
import sysconfig
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from npe2 import PluginManager

import napari_foj as foj

assert Path(foj.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()), (
    f"{foj.__file__} is not the installed copy"
)
assert (files("napari_foj") / "py.typed").is_file()

plugins = PluginManager.instance()
plugins.discover()
contributions = plugins.get_manifest("napari-foj").contributions
assert "Field of Junctions" in [widget.display_name for widget in contributions.widgets]
assert all(sample.open() for sample in contributions.sample_data)

corner = (23.5, 31.5)
image = np.random.default_rng(0).normal(0, 0.1, (64, 64)).astype(np.float32)
image[24:, 32:] += 1
result = foj.analyze(image)
np.testing.assert_allclose(result.vertices.positions[0], corner, atol=1.5)

# Sixteen square cells with bright walls, for the guide, whose weights must have come with the package.
rows, columns = np.indices((96, 96))
walls = sum(np.exp(-(((at[..., None] - [23.5, 47.5, 71.5]) / 1.5) ** 2)).sum(axis=-1) for at in (rows, columns))
cells = walls.clip(max=1) + np.random.default_rng(0).normal(0, 0.1, walls.shape)
guided = foj.analyze(cells, foj.Parameters(patch_size=13, structure="bright_lines", guide=True, cell_size=24))
assert guided.guide is not None
assert len(foj.region_table(guided)) == 16

with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    tifffile.imwrite(folder / "corner.tif", image)
    command = Path(sysconfig.get_path("scripts"), "napari-foj")
    subprocess.run([command, "analyze", folder / "corner.tif", "--out", folder / "out"], check=True)
    (table,) = folder.rglob("vertices.csv")
    np.testing.assert_allclose(pd.read_csv(table).loc[0, ["axis-0", "axis-1"]].tolist(), corner, atol=1.5)
    assert pd.read_csv(folder / "out/summary.csv")["count"].tolist() == [2]

print(f"napari finds napari-foj {foj.__version__}, which found the corner: {result}")
