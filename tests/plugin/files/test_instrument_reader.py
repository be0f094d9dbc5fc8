import gc

import dask.array as da
import numpy as np
import psutil
import pytest
from instrument_files import write_colour_lif, write_nd2
from napari.components import ViewerModel
from npe2 import PluginManifest

from napari_foj.plugin.files.instrument_reader import get_reader

MOVIE = np.random.default_rng(0).integers(0, 4096, (3, 2, 2, 12, 16), np.uint16)


def opened(path):
    viewer = ViewerModel()
    for data, arguments, _ in get_reader(str(path))(str(path)):
        viewer.add_image(data, **arguments)
    return viewer.layers


def test_each_channel_of_each_position_is_a_lazy_layer_with_its_axes_and_sizes(tmp_path):
    write_nd2(tmp_path / "a.nd2", MOVIE, 6, micrometres=0.25, seconds=[0, 10, 60])
    layers = opened(tmp_path / "a.nd2")
    assert [(layer.name, layer.visible) for layer in layers] == [
        (f"a series {position} dye {channel}", not position) for position in (0, 1) for channel in (0, 1)
    ]
    gc.collect()
    last = layers[-1]
    assert isinstance(last.data, da.Array)
    np.testing.assert_array_equal(last.data, MOVIE[:, 1, 1])
    assert (last.scale.tolist(), last.axis_labels) == ([30, 0.25, 0.25], ("t", "y", "x"))
    assert list(map(str, last.units)) == ["second", "micrometer", "micrometer"]
    assert last.metadata["foj_source"].frame_times == (0, 10, 60)


def test_colours_are_one_layer_and_the_file_is_closed_with_its_pixels(tmp_path):
    movie = np.moveaxis(MOVIE[:, :, 0], 0, -1).astype(np.uint8, order="C")
    write_colour_lif(path := tmp_path / "a.lif", movie, [0, 1])
    ((data, arguments, _),) = get_reader(str(path))(str(path))
    np.testing.assert_array_equal(data, movie)
    assert arguments["rgb"]
    del data
    gc.collect()
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


def test_a_bad_file_is_named(tmp_path):
    (tmp_path / "a.czi").write_bytes(b"\0junk")
    with pytest.raises(ValueError, match=r"a\.czi cannot be opened.*copy it again"):
        opened(tmp_path / "a.czi")


def test_no_format_of_naparis_own_reader_is_claimed():
    def patterns(name):
        manifest = PluginManifest.from_distribution(name)
        return {pattern for reader in manifest.contributions.readers for pattern in reader.filename_patterns}

    assert "*.czi" in patterns("napari-foj") - patterns("napari")
    assert not patterns("napari-foj") & patterns("napari")
