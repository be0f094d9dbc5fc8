import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from napari_foj.jobs.stack import Stack

ALL = slice(None), slice(None)


def read_only(array):
    view = array.view()
    view.flags.writeable = False
    return view


CONTAINERS = {
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array[::-1], 2, axis=-1)[::-1, ..., ::2],
    "dask": lambda array: da.from_array(array, chunks=4),
    "xarray": xarray.DataArray,
    "xarray over dask": lambda array: xarray.DataArray(da.from_array(array, chunks=4)),
    "zarr": lambda array: zarr.create_array({}, data=array),
    "pyramid": lambda array: [array, array[tuple(slice(None, None, 2) for _ in array.shape)]],
    "lists": np.ndarray.tolist,
}


@settings(derandomize=True, max_examples=120, deadline=None, database=None)
@given(
    dtype=st.one_of(
        arrays.boolean_dtypes(), arrays.integer_dtypes(), arrays.unsigned_integer_dtypes(), arrays.floating_dtypes()
    ),
    leading=st.lists(st.integers(1, 3), max_size=2),
    size=st.tuples(st.integers(5, 9), st.integers(5, 9)),
    channels=st.integers(1, 4),
    container=st.sampled_from(sorted(CONTAINERS)),
    data=st.data(),
)
def test_any_dtype_shape_and_layout_reads_the_same(dtype, leading, size, channels, container, data):
    rng = np.random.default_rng(0)
    clean = rng.integers(0, 2 if dtype.kind == "b" else 100, (*leading, channels, *size)).astype(float)
    axis = data.draw(st.integers(-clean.ndim, clean.ndim - 1))
    known = rng.random(clean.shape) > 0.2
    form = data.draw(st.sampled_from(["each channel", "each plane", "one plane"]))
    if form == "each channel":
        mask = np.moveaxis(known, -3, axis)
    else:
        mask = known[..., 0, :, :] if form == "each plane" else known.reshape(-1, *size)[0]
        known = mask[..., None, :, :]

    stack = Stack(CONTAINERS[container](np.moveaxis(clean, -3, axis).astype(dtype)), axis, mask)

    assert (stack.shape, stack.channels) == ((*leading, *size), channels)
    for plane in np.ndindex(*leading):
        expected = np.where(known, clean, np.nan)[plane][:, 1:4, 2:]
        np.testing.assert_array_equal(stack.read(plane, slice(1, 4), slice(2, None)), expected, strict=True)


def test_infinities_no_data_marks_and_masked_arrays_are_missing():
    image = np.ma.ones((6, 6), np.float32)
    image[0, :4] = np.inf, -np.inf, np.nan, np.finfo(np.float32).min
    image[0, 4] = np.ma.masked
    pixels = Stack(image).read((), *ALL)
    assert np.argwhere(np.isnan(pixels[0])).tolist() == [[0, column] for column in range(5)]
    np.testing.assert_array_equal(Stack([image, image]).read((1,), *ALL), pixels)
    assert image[0, 0] == np.inf


def test_separate_channels_keep_their_own_precision():
    counts, depth = np.full((2, 6, 7), 65535, ">u2"), da.full((2, 6, 7), 1e-9)
    stack = Stack.from_channels([counts, depth], mask=np.eye(6, 7))
    assert (stack.shape, stack.channels, stack.channel_axis) == ((2, 6, 7), 2, 0)
    np.testing.assert_array_equal(stack.read((1,), *ALL)[:, 0, :2], [[65535, np.nan], [1e-9, np.nan]])
    with pytest.raises(ValueError, match=r"differ in shape: \(2, 6, 7\), \(6, 7\)"):
        Stack.from_channels([counts, depth[0]])


def rgba():
    image = np.random.default_rng(0).integers(0, 256, (20, 20, 4), np.uint8)
    image[..., 3] = 255
    image[:5, :, 3], image[5, :, 3] = 0, 128
    return image


def test_declared_alpha_is_a_mask_and_no_channel():
    expected = np.moveaxis(rgba()[..., :3], -1, 0).astype(float)
    expected[:, :5] = np.nan
    np.testing.assert_array_equal(Stack(rgba(), -1, alpha=True).read((), *ALL), expected)
    guessed = Stack.from_python(rgba(), -1, None).read((), *ALL)
    np.testing.assert_array_equal(guessed[:3], expected)
    assert (guessed[3, 5:] == 255).all()


def test_alpha_is_still_a_mask_after_conversion_to_floats():
    as_floats, as_bytes = (Stack.from_python(image, -1, None).read((), *ALL) for image in (rgba() / 255, rgba()))
    np.testing.assert_array_equal(as_floats, as_bytes / 255)


def test_a_real_fourth_channel_is_not_taken_for_alpha():
    sparse, blank = rgba(), rgba()
    sparse[..., 3] = blank[..., 3] = 0
    sparse[3, :4, 3] = 40, 255, 255, 90
    depth = rgba() / 255
    depth[8, :3, 3] = 2.5
    for image, axis in (sparse, -1), (blank, -1), (depth, -1), (np.moveaxis(rgba(), -1, 0), 0):
        np.testing.assert_array_equal(Stack.from_python(image, axis, None).read((), *ALL), np.moveaxis(image, axis, 0))


class Counted:
    """A huge lazy image that counts what is read of it."""

    shape, dtype, pixels_read = (500, 40, 20_000, 20_000), np.dtype("u1"), 0

    def __getitem__(self, index):
        block = np.broadcast_to(np.uint8(1), self.shape)[index]
        self.pixels_read += block.size
        return block


def test_lazy_data_is_read_only_where_it_is_needed():
    stack = Stack(image := Counted())
    assert image.pixels_read == 0
    stack.read((3, 2), slice(10, 20), slice(0, 5))
    assert image.pixels_read == 50
    stack.samples()
    assert image.pixels_read < 1_500_000


def test_samples_find_a_small_known_area_of_a_large_image():
    mask = np.zeros((3000, 3000), bool)
    mask[2990:, :10] = True
    samples = Stack(np.broadcast_to(np.uint8(7), mask.shape), mask=mask).samples()
    assert sum(np.count_nonzero(block == 7) for block in samples) == 100


def test_samples_leave_out_defects():
    image = np.random.default_rng(0).normal(30_000, 10, (64, 64))
    image[:, 9], image[40, 40] = 0, 65535
    [block] = Stack(image).samples()
    assert 29_900 < np.nanmin(block) < np.nanmax(block) < 30_100


def test_a_stack_needs_no_torch():
    code = "import sys, napari_foj.jobs.stack; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
