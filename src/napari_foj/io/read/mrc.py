"""MRC files, through mrcfile. Rows keep the order in which they are stored."""

from contextlib import ExitStack
from pathlib import Path

import mrcfile
import numpy as np

from .base import ImageFile, choose_series, image_file


def read_mrc(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    choose_series(1, series)
    # Microscopes often leave out the marks that a strict reading demands.
    mrc = resources.enter_context(mrcfile.mmap(path, mode="r", permissive=True))
    if (data := mrc.data) is None:
        raise ValueError("its header does not fit its size, or names an unknown kind of pixel")
    header = mrc.header
    if data.dtype == np.int8 and header.dmax > np.iinfo(np.int8).max:  # bytes were unsigned before the 2014 standard
        data = data.view(np.uint8)
    along = [int(header.mapc), int(header.mapr), int(header.maps)]
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = mrc.voxel_size.item()
    if sorted(along) == [1, 2, 3]:
        steps = [steps[axis - 1] for axis in along]
    sizes = {axis: (float(f"{step:.7g}"), "Å") for axis, step in zip("XYZ", steps, strict=True)}
    if steps[0] == steps[1] == 1:  # what writers put for a size that they do not know
        sizes = {}
    axes = ("ZYX" if header.ispg and data.ndim > 2 else "YX").rjust(data.ndim, "Q")  # space group 0 is any stack
    return image_file(lambda: data, data.shape, axes, sizes)
