import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from lab_files import read, write_file_set
from PIL import Image

GREY = np.random.default_rng(0).integers(0, 256, (12, 16), np.uint8)
HYPERSTACK = np.random.default_rng(1).integers(0, 4096, (2, 3, 2, 12, 16), np.uint16)
RGB = np.random.default_rng(2).integers(0, 256, (12, 16, 3), np.uint8)


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"compression": "lzw"}, {"bigtiff": True, "tile": (16, 16)}]
)
def test_ome_tiff_gives_axes_pixel_size_and_channel_names(tmp_path, either_way, options):
    metadata = {"axes": "TZCYX", "PhysicalSizeX": 200, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.3}
    metadata |= {"PhysicalSizeZ": 2, "TimeIncrement": 5, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "a.b.ome.tif", HYPERSTACK, metadata=metadata, **options)
    data, file = read(tmp_path / "a.b.ome.tif")
    np.testing.assert_array_equal(data, HYPERSTACK)
    assert (file.channel_axis, file.alpha, file.notes) == (2, False, ())
    assert (file.source.name, file.source.axis_labels) == ("a.b", ("t", "z", "y", "x"))
    assert (file.source.scale, file.source.units) == ((5, 2, 0.3, 200), ("s", "µm", "µm", "nm"))
    assert file.source.channel_names == ("DAPI", "GFP")


@pytest.mark.parametrize("unit", ["micron", "um", "\\u00B5m"])
def test_imagej_hyperstack(tmp_path, unit):
    metadata = {"axes": "TZCYX", "unit": unit, "spacing": 1.5, "finterval": 2, "tunit": "min"}
    tifffile.imwrite(tmp_path / "a.tif", HYPERSTACK, imagej=True, resolution=(4, 2), metadata=metadata)
    _, file = read(tmp_path / "a.tif")
    assert file.channel_axis == 2
    assert (file.source.scale, file.source.units) == ((2, 1.5, 0.5, 0.25), ("min", "µm", "µm", "µm"))


@pytest.mark.parametrize(
    ("resolution", "unit", "scale"),
    [((72, 72), "INCH", ()), ((1e4, 1e4), "NONE", ()), ((1e4, 5e3), "CENTIMETER", (2, 1))],
)
def test_resolution_is_a_pixel_size_unless_it_is_a_print_setting(tmp_path, resolution, unit, scale):
    tifffile.imwrite(tmp_path / "a.tif", GREY, resolution=resolution, resolutionunit=unit)
    assert read(tmp_path / "a.tif")[1].source.scale == pytest.approx(scale)


def test_indexed_colours_are_looked_up_but_a_display_table_is_not(tmp_path, either_way):
    palette = np.random.default_rng(3).integers(0, 256, (3, 256), np.uint16)
    ramp = np.arange(256, dtype=np.uint16) * np.array([[0], [257], [0]], np.uint16)
    tifffile.imwrite(tmp_path / "indexed.tif", GREY, colormap=palette * 257)
    tifffile.imwrite(tmp_path / "green.tif", GREY, colormap=ramp, imagej=True)
    data, file = read(tmp_path / "indexed.tif")
    np.testing.assert_array_equal(data, palette.T[GREY])
    assert file.channel_axis == 2
    np.testing.assert_array_equal(read(tmp_path / "green.tif")[0], GREY)


@pytest.mark.parametrize(("extra", "alpha"), [("unassalpha", True), ("unspecified", False)])
def test_a_tiff_says_whether_its_fourth_sample_is_alpha(tmp_path, extra, alpha):
    planar = np.full((4, 12, 16), 255, np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", planar, photometric="rgb", planarconfig="separate", extrasamples=[extra])
    _, file = read(tmp_path / "a.tif")
    assert (file.channel_axis, file.alpha) == (0, alpha)


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize("marker", [0, 30, 255])
def test_a_fourth_channel_of_data_is_not_alpha_whatever_its_writer_marks_it(tmp_path, either_way, name, marker):
    image = np.dstack([RGB, GREY * 0])
    image[:4, :4, 3] = np.random.default_rng(3).poisson(marker, (4, 4)).clip(0, 255)
    (imagecodecs.imwrite if name == "a.png" else tifffile.imwrite)(tmp_path / name, image)
    data, file = read(tmp_path / name)
    np.testing.assert_array_equal(data, image)
    assert (file.channel_axis, file.alpha) == (2, False)


def test_further_series_are_mentioned_and_can_be_chosen(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        writer.write(GREY)
        writer.write(RGB, metadata={"PhysicalSizeX": 3, "PhysicalSizeY": 3})
    assert "holds 2 images" in read(tmp_path / "a.ome.tif")[1].notes[0]
    data, file = read(tmp_path / "a.ome.tif", 1)
    np.testing.assert_array_equal(data, RGB)
    assert (file.source.scale, file.notes) == ((3, 3), ())
    with pytest.raises(ValueError, match="no series 2"):
        read(tmp_path / "a.ome.tif", 2)


def test_a_stack_written_page_by_page_is_one_image(tmp_path, either_way):
    for plane in GREY, 255 - GREY:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    data, file = read(tmp_path / "a.tif")
    np.testing.assert_array_equal(data, [GREY, 255 - GREY])
    assert file.notes == ()


def test_a_preview_is_not_taken_for_the_image(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(RGB[::2, ::2], subfiletype=1, metadata=None)
        writer.write(GREY, metadata=None)
    np.testing.assert_array_equal(read(tmp_path / "a.tif")[0], GREY)


def test_no_format_gives_its_only_image_for_another_series(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    zarr.create_array(tmp_path / "a.zarr", data=GREY)
    for name in "a.png", "a.zarr":
        with pytest.raises(ValueError, match="no series 1"):
            read(tmp_path / name, 1)


def test_a_set_of_files_is_joined_and_absent_ones_are_not_made_up(tmp_path):
    first, second = write_file_set(tmp_path, [GREY, 255 - GREY])
    data, file = read(first)
    np.testing.assert_array_equal(data, [GREY, 255 - GREY])
    assert (file.channel_axis, file.companions) == (0, (second,))
    second.unlink()
    data, file = read(first)
    np.testing.assert_array_equal(data, GREY)
    assert second.name in file.notes[0]
    assert file.source.scale == (0.5, 0.5)


def test_each_file_of_a_set_of_positions_gives_its_own(tmp_path):
    _, second = write_file_set(tmp_path, [GREY, 255 - GREY], positions=True)
    data, file = read(second)
    np.testing.assert_array_equal(data, 255 - GREY)
    assert (file.companions, file.notes) == ((), ())


@pytest.mark.parametrize(("channels", "alpha"), [(2, True), (3, False), (4, True)])
def test_png_keeps_sixteen_bits_whatever_its_name(tmp_path, channels, alpha):
    image = np.random.default_rng(4).integers(0, 65536, (12, 16, channels), np.uint16)
    image[1:, :, -1] = 65535
    (tmp_path / "a.tif").write_bytes(imagecodecs.png_encode(image))
    data, file = read(tmp_path / "a.tif")
    np.testing.assert_array_equal(data, image)
    assert (file.channel_axis, file.alpha) == (2, alpha)


def test_palette_png_and_cmyk_jpeg_become_rgb(tmp_path):
    picture = Image.fromarray(RGB).quantize(16)
    picture.save(tmp_path / "a.png")
    np.testing.assert_array_equal(read(tmp_path / "a.png")[0], np.asarray(picture.convert("RGB")))
    Image.new("RGB", (16, 12), (200, 50, 10)).convert("CMYK").save(tmp_path / "a.jpg")
    np.testing.assert_allclose(read(tmp_path / "a.jpg")[0], np.broadcast_to([200, 50, 10], (12, 16, 3)), atol=3)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr(tmp_path, version):
    axes = [{"name": "c", "type": "channel"}, *({"name": name, "type": "space", "unit": "nanometer"} for name in "yx")]
    steps = [{"type": "scale", "scale": [1, 2, 3]}, {"type": "translation", "translation": [0, 10, 20]}]
    metadata = {"multiscales": [{"axes": axes, "datasets": [{"path": "s0", "coordinateTransformations": steps}]}]}
    group = zarr.create_group(
        tmp_path / "a.ome.zarr",
        zarr_format=2 if version == "0.4" else 3,
        attributes=metadata if version == "0.4" else {"ome": metadata},
    )
    group.create_array("s0", data=HYPERSTACK[0, 0])
    data, file = read(tmp_path / "a.ome.zarr")
    np.testing.assert_array_equal(data, HYPERSTACK[0, 0])
    assert (file.channel_axis, file.source.name, file.source.units) == (0, "a", ("nanometer",) * 2)
    assert (file.source.scale, file.source.translate) == ((2, 3), (10, 20))


def test_ome_zarr_with_an_unknown_step_and_unusual_axes(tmp_path):
    axes = [{"name": name, "type": "space", "unit": "nanometer"} for name in "zxy"]
    dataset = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [0, 2, 3]}]}
    metadata = {"ome": {"multiscales": [{"axes": axes, "datasets": [dataset]}]}}
    zarr.create_group(tmp_path / "a.zarr", attributes=metadata).create_array("0", data=GREY[None])
    _, file = read(tmp_path / "a.zarr")
    assert (file.source.scale, file.source.units) == ((1, 2, 3), ("pixel", "nanometer", "nanometer"))
    assert "axes are z, x, y; the last two are taken as rows" in file.notes[0]


@pytest.mark.parametrize("kind", ["plain.tif", "imagej.tif", "lzw.tif", "a.ome.tif", "a.png", "a.jpg"])
@pytest.mark.parametrize("kept", [0.01, 0.7])
def test_a_file_cut_short_is_refused(tmp_path, either_way, kind, kept):
    path, stack = tmp_path / kind, np.random.default_rng(5).integers(0, 256, (6, 64, 64), np.uint8)
    if path.suffix == ".tif":
        tifffile.imwrite(path, stack, imagej=kind == "imagej.tif", compression="lzw" if kind == "lzw.tif" else None)
    else:
        Image.fromarray(stack[0]).save(path)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.tif", b"", "empty"),
        ("a.tif", b"\0?", "not begin as a .tif"),
        ("a.oib", b"\0?", "none of the formats.*pip install"),
    ],
)
def test_what_is_no_image_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name)
