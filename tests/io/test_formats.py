"""Instruments' own formats, through their readers."""

import subprocess
import sys
from types import SimpleNamespace

import dask.array as da
import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from instrument_files import write_colour_lif, write_czi, write_lif, write_nd2
from lab_files import read
from PIL import Image

from napari_foj.io.read import bioio
from napari_foj.io.read.description import describe_file
from napari_foj.io.read.opening import open_image
from napari_foj.io.write.ome_tiff import write_ome_tiff
from napari_foj.jobs.stack import Stack

STACK = np.random.default_rng(0).integers(0, 4096, (3, 2, 2, 12, 16), np.uint16)
BYTES = STACK.astype(np.uint8)
CZI_XML = (
    '<ImageDocument><Metadata><Scaling><Items><Distance Id="X"><Value>2E-07</Value></Distance>'
    '<Distance Id="Y"><Value>3E-07</Value></Distance></Items></Scaling><Information><Image><Dimensions><Channels>'
    '<Channel Name="DAPI"/><Channel Name="GFP"/></Channels></Dimensions></Image></Information></Metadata>'
    "</ImageDocument>"
)


@pytest.mark.parametrize("codec", ["none", "lzw", "zstd"])
def test_each_scene_of_a_czi_is_a_series(tmp_path, either_way, codec):
    tiles = [(STACK[t, s, c], {"X": 99 * s, "Y": -7, "C": c, "T": t, "S": s}) for t, s, c in np.ndindex(3, 2, 2)]
    write_czi(tmp_path / "a.czi", tiles, CZI_XML, codec=codec)
    data, file = read(tmp_path / "a.czi", 1)
    np.testing.assert_array_equal(data, STACK[:, 1])
    assert (file.axes, file.source.channel_names) == ("TCYX", ("DAPI", "GFP"))
    assert file.sizes == {"Y": (0.3, "µm"), "X": (0.2, "µm")}
    assert "holds 2 images" in describe_file(tmp_path / "a.czi").notes[0]
    assert file.fields == (0, 1)


@pytest.mark.parametrize("codec", ["none", "jpeg", "lzw"])
def test_the_colours_of_a_czi_come_from_red_to_blue(tmp_path, codec):
    write_czi(tmp_path / "a.czi", [(np.full((16, 16, 3), [10, 90, 250], "u1"), {"X": 0, "Y": 0})], CZI_XML, codec=codec)
    np.testing.assert_allclose(read(tmp_path / "a.czi")[0][8, 8], [250, 90, 10], atol=3)


def test_a_colour_lif_is_a_read_only_view_of_the_file(tmp_path):
    movie = np.stack([BYTES[:, 0, 0], BYTES[:, 0, 1], BYTES[:, 1, 0]], axis=-1)
    write_colour_lif(tmp_path / "a.lif", movie, [0, 1, 2])
    data, file = read(tmp_path / "a.lif")
    np.testing.assert_array_equal(data, movie)
    assert not file.data.flags.writeable  # so no page of it has been copied


def write_ome(path, seconds, **metadata):
    planes = {"DeltaT": [1000 * second + late for second in seconds for late in (0, 40)], "DeltaTUnit": ["ms"] * 6}
    tifffile.imwrite(path, STACK[:, 0], ome=True, metadata={"axes": "TCYX", "Plane": planes} | metadata)


def write_dated_czi(path, seconds):
    xml = CZI_XML.replace("<Image>", "<Image><AcquisitionDateAndTime>2020-01-01T12:00:00</AcquisitionDateAndTime>")
    tiles = [(STACK[t, 0, 0], {"X": 0, "Y": 0, "T": t}) for t in range(3)]
    write_czi(path, tiles, xml, seconds=[43831.5 + second / 86400 for second in seconds])


WRITERS = {
    "dated.czi": write_dated_czi,
    "tif": write_ome,
    "nd2": lambda path, seconds: write_nd2(path, STACK, 6, 0.25, seconds),
    "lif": lambda path, seconds: write_colour_lif(path, np.zeros((3, 8, 8, 3), "u1"), seconds),
    "czi": lambda path, seconds: write_czi(
        path, [(STACK[t, 0, 0], {"X": 0, "Y": 0, "T": t}) for t in range(3)], CZI_XML, seconds=seconds
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_frames_lie_at_the_times_that_were_recorded(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"a.{suffix}", [5, 15, 45])
    source = describe_file(path).source
    assert (source.scale[0], source.units[0]) == (20, "s")
    assert source.to_world(np.arange(3.0)[:, None] * [1, 0, 0])[:, 0].tolist() == [0, 10, 40]
    write_ome_tiff(STACK[:, 0], tmp_path / "again.ome.tif", source, channel_axis=1)
    assert describe_file(tmp_path / "again.ome.tif").source.frame_times == (0, 10, 40)


@pytest.mark.parametrize(
    ("seconds", "minutes", "note"), [([0, 600, 1200], 10, "not the 2 min"), ([0, 0, 0], 2, ""), ([0, 9, 4], 2, "order")]
)
def test_recorded_times_outrank_the_stated_interval_if_they_rise(tmp_path, seconds, minutes, note):
    write_ome(tmp_path / "a.tif", seconds, TimeIncrement=2, TimeIncrementUnit="min")
    found = describe_file(tmp_path / "a.tif")
    assert (found.sizes["T"], found.source.frame_times) == ((minutes, "min"), ())
    assert note in " ".join(found.notes) if note else not found.notes


def test_what_the_tiles_of_a_czi_mosaic_do_not_cover_is_missing(tmp_path):
    first, second = STACK[0, 0]
    write_czi(tmp_path / "a.czi", [(first, {"X": 0, "Y": 0, "M": 0}), (second, {"X": 10, "Y": 5, "M": 1})], CZI_XML)
    expected = np.full((17, 26), np.nan)
    expected[:12, :16], expected[5:, 10:] = first, second
    np.testing.assert_array_equal(read(tmp_path / "a.czi")[0], expected)


@pytest.mark.parametrize(("taken", "frames"), [(6, 3), (5, 2)])
def test_each_position_of_an_nd2_is_a_series_that_ends_where_the_recording_did(tmp_path, either_way, taken, frames):
    write_nd2(tmp_path / "a.nd2", STACK, taken, micrometres=0.25, seconds=[0, 30, 60])
    data, file = read(tmp_path / "a.nd2", 1)
    np.testing.assert_array_equal(data, STACK[:frames, 1])
    assert (file.axes, file.source.channel_names) == ("TCYX", ("dye 0", "dye 1"))
    assert file.sizes == {"T": (30, "s"), "Y": (0.25, "µm"), "X": (0.25, "µm")}
    assert bool(file.notes) == (frames < 3)


def test_lif(tmp_path):
    write_lif(tmp_path / "a.lif", [BYTES[:, 0].copy(), BYTES[:, 1].copy()], (-2e-6, 3e-7, 2e-7))
    data, file = read(tmp_path / "a.lif", 1)
    np.testing.assert_array_equal(data, BYTES[:, 1])
    assert (file.axes, file.source.scale, file.source.units) == ("ZCYX", (2, 0.3, 0.2), ("µm",) * 3)
    (tmp_path / "cut.lif").write_bytes((tmp_path / "a.lif").read_bytes()[:-100])
    with pytest.raises(ValueError, match="cut short"):
        read(tmp_path / "cut.lif", 1)


@pytest.mark.parametrize(("volume", "axes"), [(True, "ZYX"), (False, "QYX")])
def test_mrc_has_depth_only_if_it_is_a_volume(tmp_path, volume, axes):
    with mrcfile.new(tmp_path / "a.mrc", STACK[:, 0, 0]) as mrc:
        if not volume:
            mrc.set_image_stack()
        mrc.voxel_size = 2, 3, 5
    data, file = read(tmp_path / "a.mrc")
    np.testing.assert_array_equal(data, STACK[:, 0, 0])
    assert (file.axes, file.source.scale) == (axes, (5 if volume else 1, 3, 2))
    assert file.source.units[1:] == ("Å", "Å")


@pytest.mark.parametrize(("version", "unit", "sizes"), [(3, "nm", (0.5, 2)), (4, "nm", (0.5, 2)), (4, "1/nm", ())])
def test_digital_micrograph(tmp_path, version, unit, sizes):
    from nion.data import Calibration, DataAndMetadata
    from nionswift_plugin.DM_IO import dm3_image_utils

    steps = [Calibration.Calibration(0, step, unit) for step in (0.5, 2.0)]
    with (path := tmp_path / f"a.dm{version}").open("wb") as stream:
        image = DataAndMetadata.new_data_and_metadata(STACK[0, 0, 0], dimensional_calibrations=steps)
        dm3_image_utils.save_image(image, stream, version)
    data, file = read(path)
    np.testing.assert_array_equal(data, STACK[0, 0, 0])
    assert (file.source.scale, bool(file.notes)) == (sizes, not sizes)


def test_the_wavelengths_of_a_spectrum_image_are_channels(tmp_path):
    from nion.data import Calibration, DataAndMetadata
    from nionswift_plugin.DM_IO import dm3_image_utils

    image = DataAndMetadata.new_data_and_metadata(
        np.zeros((12, 16, 6), np.float32),
        dimensional_calibrations=[Calibration.Calibration(0, 2, "nm")] * 3,
        data_descriptor=DataAndMetadata.DataDescriptor(False, 2, 1),
    )
    with (path := tmp_path / "a.dm4").open("wb") as stream:
        dm3_image_utils.save_image(image, stream, 4)
    assert (describe_file(path).axes, describe_file(path).shape) == ("CYX", (6, 12, 16))


def test_a_compressed_hdf5_dataset_can_be_analysed(tmp_path, either_way):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("raw", data=STACK[0, 0, 0], compression="gzip")
    with open_image(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(Stack(file.data).read((), slice(None), slice(None))[0], STACK[0, 0, 0])


def test_hdf5_gives_its_largest_dataset_and_names_the_others(tmp_path, either_way):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/preview"], file["names"] = BYTES[0, 0, 0], ["a", "b"]
        dataset = file.create_dataset("raw", data=STACK[:, 0, 0].T, compression="gzip")
        for dimension, label in zip(dataset.dims, "xyt", strict=True):
            dimension.label = label
        file["a/preview"].attrs["element_size_um"] = [1, 0.3, 0.2]
    data, file = read(tmp_path / "a.h5")
    np.testing.assert_array_equal(data, STACK[:, 0, 0])
    assert file.axes == "TYX"
    assert "1 is /a/preview" in file.notes[1]
    assert describe_file(tmp_path / "a.h5", 1).source.scale == (0.3, 0.2)


@pytest.mark.parametrize("mode", ["L", "RGB", "P"])
def test_bmp(tmp_path, mode):
    picture = Image.fromarray(np.moveaxis(BYTES[:, 0, 0], 0, -1)).convert(mode)
    picture.save(tmp_path / "a.bmp")
    np.testing.assert_array_equal(read(tmp_path / "a.bmp")[0], picture.convert(mode.replace("P", "RGB")))


def test_npy_never_loads_objects(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(ValueError, match="Python objects"):
        read(tmp_path / "a.npy")


def test_without_its_reader_a_file_gets_the_line_that_installs_it(tmp_path, monkeypatch):
    write_lif(tmp_path / "a.lif", [BYTES[:, 0].copy()], (1, 1, 1))
    monkeypatch.setitem(sys.modules, "liffile", None)
    monkeypatch.delitem(sys.modules, "napari_foj.io.read.lif", raising=False)
    with pytest.raises(ValueError, match=r"Reading LIF needs liffile.*Run: pip install liffile$"):
        read(tmp_path / "a.lif")


def test_a_bioio_reader_serves_any_other_format(tmp_path, monkeypatch):
    image = SimpleNamespace(
        scenes=["only"],
        set_scene=lambda number: None,
        physical_pixel_sizes=SimpleNamespace(Z=2, Y=0.3, X=0.2),
        dims=SimpleNamespace(order="TCZYX"),
        dask_data=da.from_array(STACK[:1]),
        channel_names=["DAPI", "GFP"],
    )
    monkeypatch.setitem(sys.modules, "bioio", SimpleNamespace(BioImage=lambda path: image))
    monkeypatch.setattr(bioio, "_suffixes", lambda: (".dv",))
    (tmp_path / "a.DV").write_bytes(b"\0\1")
    data, file = read(tmp_path / "a.DV")
    np.testing.assert_array_equal(data, STACK[0])
    assert (file.axes, file.source.scale, file.source.channel_names) == ("CZYX", (2, 0.3, 0.2), ("DAPI", "GFP"))
    assert "taken for µm" in file.notes[0]
    image.dimension_properties = SimpleNamespace(Z=SimpleNamespace(unit="millimeter"))
    pixels = '<Pixels PhysicalSizeX="8" PhysicalSizeXUnit="nm" PhysicalSizeY="9" PhysicalSizeYUnit="nm"/>'
    image.ome_metadata = SimpleNamespace(to_xml=lambda: f"<OME><Image>{pixels}</Image></OME>")
    _, file = read(tmp_path / "a.DV")
    assert (file.sizes, file.notes) == ({"Z": (2, "mm"), "Y": (9, "nm"), "X": (8, "nm")}, ())


def test_describing_a_file_needs_neither_torch_nor_qt(tmp_path):
    Image.fromarray(BYTES[0, 0, 0]).save(tmp_path / "a.tif")
    code = (
        "import sys; from napari_foj.io.read.description import describe_file; describe_file(sys.argv[1]);"
        "sys.exit(sorted({'torch', 'numba', 'napari', 'qtpy'} & sys.modules.keys()) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "a.tif"], capture_output=True)
    assert run.returncode == 0, run.stderr
