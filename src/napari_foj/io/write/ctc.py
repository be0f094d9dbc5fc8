"""A movie's tracks in the format of the Cell Tracking Challenge."""

from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from skimage.util import map_array


def write_ctc(labels: np.ndarray, time_axis: int, tracks: pd.DataFrame, folder: Path) -> None:
    """Write `res_track.txt`, and a `maskNNN.tif` for each frame in which each cell has the number of its track.

    `tracks` has a row for each unbroken run of a label: `track`, `label`, `first`, `last` and `parent`.
    """
    folder.mkdir()
    lines = tracks[["track", "first", "last", "parent"]]
    lines.to_csv(folder / "res_track.txt", sep=" ", header=False, index=False, lineterminator="\n")
    frames = np.moveaxis(labels, time_axis, 0)
    dtype = np.uint16 if len(tracks) < 2**16 else np.uint32
    digits = max(3, len(str(len(frames) - 1)))
    for time, frame in enumerate(frames):
        alive = tracks[(tracks["first"] <= time) & (time <= tracks["last"])]
        old, new = np.append(alive["label"], 0).astype(frame.dtype), np.append(alive["track"], 0).astype(dtype)
        mask = map_array(frame, old, new)
        tifffile.imwrite(folder / f"mask{time:0{digits}}.tif", mask, photometric="minisblack", compression="lzw")
