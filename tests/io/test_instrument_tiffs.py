"""What microscopes and their software put in a TIFF file."""

import numpy as np
import pytest
import tifffile
from instrument_files import OME, write_fei, write_lsm, write_micromanager, write_tagged
from lab_files import read

from napari_foj.io.read.description import describe_file

MOVIE = np.random.default_rng(0).integers(0, 4096, (2, 3, 12, 16), np.uint16)
GREY = MOVIE[0, 0].astype(np.uint8)


def test_fei_gives_the_pixel_size_and_the_data_bar(tmp_path):
    write_fei(tmp_path / "a.tif", GREY, rows=9, metres=3.5e-8)
    found = describe_file(tmp_path / "a.tif")
    assert (found.source.scale, found.source.units, found.data_bar) == ((0.035,) * 2, ("µm",) * 2, range(9, 12))


@pytest.mark.parametrize("named", ["", "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 128.0 nm\r\n"])
def test_zeiss_states_the_pixel_of_a_wider_frame(tmp_path, named):
    text = f"0\r\n0\r\n0\r\n2.0e-009\r\n5000\r\nAP_PIXEL_SIZE\r\nPixel Size = 2.0 nm\r\n{named}"
    write_tagged(tmp_path / "a.tif", GREY, [(34118, "s", 0, text)])
    assert describe_file(tmp_path / "a.tif").source.scale == pytest.approx((0.128, 0.128))


@pytest.mark.parametrize(("unit", "scale"), [("nm", (3, 2)), ("1/nm", ())])
def test_gatan_gives_a_pixel_size_unless_it_is_that_of_a_diffraction_pattern(tmp_path, unit, scale):
    tags = [(65003, "s", 0, unit), (65004, "s", 0, unit), (65009, "d", 1, 2.0), (65010, "d", 1, 3.0)]
    write_tagged(tmp_path / "a.tif", GREY, tags, resolution=(1e4, 1e4))
    found = describe_file(tmp_path / "a.tif")
    assert (found.source.scale, bool(found.notes)) == (scale, not scale)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_a_jeol_sem_describes_its_picture_in_a_text_file(tmp_path, encoding):
    tifffile.imwrite(tmp_path / "a.tif", GREY)
    text = "$CM_FORMAT JEOL/EO\n$CM_FULL_SIZE 16 10\n$$SM_MICRON_BAR 8\n$$SM_MICRON_MARKER 2µm\n"
    (tmp_path / "a.txt").write_text(text, encoding, newline="\r\n")
    found = describe_file(tmp_path / "a.tif")
    assert (found.source.scale, found.data_bar) == ((0.25, 0.25), range(10, 12))


@pytest.mark.parametrize(("mode", "scale"), [("MAG", (0.002, 0.002)), ("DIFF", ())])
def test_a_jeol_tem_gives_its_cameras_pixel_and_the_magnification(tmp_path, mode, scale):
    lenses = f"<ModeString>{mode}</ModeString><SelectorValue>5000</SelectorValue>"
    xml = f"<TemReporter><EosMode>eosTEM</EosMode><ImageFormingSystem>{lenses}</ImageFormingSystem></TemReporter>"
    write_tagged(tmp_path / "a.tif", GREY, [], description=xml, resolution=(1000, 1000), resolutionunit="CENTIMETER")
    assert describe_file(tmp_path / "a.tif").source.scale == pytest.approx(scale)


def test_a_sixteen_bit_lsm_with_a_short_palette_is_sound(tmp_path):
    write_lsm(tmp_path / "a.lsm", MOVIE[0, 0], 7e-7)
    data, file = read(tmp_path / "a.lsm")
    np.testing.assert_array_equal(data, MOVIE[0, 0])
    assert (file.source.scale, file.notes) == ((0.7, 0.7), ())


@pytest.mark.parametrize(("positions", "planned"), [(1, 3), (2, 3), (2, 5)])
def test_each_micromanager_file_gives_its_own_position_and_only_the_frames_taken(tmp_path, positions, planned):
    for at, path in enumerate(write_micromanager(tmp_path, MOVIE[:positions], planned)):
        with tifffile.TiffFile(path) as tiff:
            assert tiff.series[0].kind == "mmstack"
        data, file = read(path)
        np.testing.assert_array_equal(data, MOVIE[at])
        assert (file.axes, file.source.scale[1:], file.companions) == ("TYX", (0.5, 0.5), ())


def test_a_companion_file_gives_the_planes_and_the_pixel_size(tmp_path):
    planes, stub = "", '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:9"/>'
    for z, plane in enumerate(MOVIE[0]):
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", plane, metadata=None, description=OME.format(z, stub))
        planes += f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
    assert "Copy that file beside it" in describe_file(tmp_path / "1.ome.tif").notes[0]
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="16" SizeY="12" '
        f'SizeZ="3" SizeC="1" SizeT="1" PhysicalSizeX="0.5" PhysicalSizeY="0.5">{planes}</Pixels></Image>'
    )
    (tmp_path / "a.companion.ome").write_text(OME.format(9, image))
    data, file = read(tmp_path / "1.ome.tif")
    np.testing.assert_array_equal(data, MOVIE[0])
    assert (file.axes, file.source.scale[1:], file.notes) == ("ZYX", (0.5, 0.5), ())


@pytest.mark.parametrize("image", [GREY, MOVIE[0]])
def test_white_as_zero_is_inverted(tmp_path, either_way, image):
    tifffile.imwrite(tmp_path / "a.tif", image, photometric="miniswhite")
    np.testing.assert_array_equal(read(tmp_path / "a.tif")[0], np.iinfo(image.dtype).max - image)
    assert describe_file(tmp_path / "a.tif").white == np.iinfo(image.dtype).max


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({}, ()),
        ({"metadata": None}, ()),
        ({"description": "ImageJ=1.54\nimages=3\nslices=3\n", "metadata": None}, ()),
        ({"imagej": True, "metadata": {"axes": "ZYX", "spacing": 2}}, ("z", "y", "x")),
        ({"metadata": {"axes": "TYX"}}, ("t", "y", "x")),
    ],
)
def test_planes_are_time_or_depth_only_if_the_file_says_so(tmp_path, options, labels):
    tifffile.imwrite(tmp_path / "a.tif", MOVIE[0], photometric="minisblack", **options)
    assert describe_file(tmp_path / "a.tif").source.axis_labels == labels
