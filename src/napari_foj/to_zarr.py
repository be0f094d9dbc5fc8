"""Analysis of an image of any size, from lazy input to an OME-Zarr store."""

import os
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .auto.choose import with_auto_size
from .jobs.job import check_request
from .jobs.stack import Stack
from .jobs.stored_job import run_to_store
from .model.execution import Execution
from .model.parameters import Parameters
from .model.source import Source


def analyze_to_zarr(
    image: Any,
    path: str | os.PathLike[str],
    parameters: Parameters | None = None,
    *,
    channel_axis: int | None = None,
    mask: Any = None,
    engine: str = "auto",
    device: Any = None,
    scale: float | Sequence[float] | None = None,
    units: str | Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Path:
    """Analyse an image tile by tile into an OME-Zarr store, in memory that does not grow with the image.

    It runs on the active Dask scheduler: threads by default, or the cluster of a `distributed.Client`. A job that was
    stopped or killed goes on from its finished tiles when it is called again.

    Parameters
    ----------
    image, parameters, channel_axis, mask, engine, device
        As for `analyze`. Dask and Zarr arrays are read a tile at a time. At most two axes may index planes.
    path : str or path-like
        The folder to write, such as "out.zarr". A cluster's workers must see it at the same path.
    scale : float or sequence of float, optional
        The pixel size: one number for rows and columns, or one for each axis but the channels'.
    units : str or sequence of str, optional
        The units of `scale`, such as "µm" or ("s", "µm", "µm"). A unit of time marks an axis as time.
    overwrite : bool
        Whether to replace a store that holds the analysis of another input or other parameters.
    progress : callable, optional
        Called with the share of the work that is done, whenever it changes.

    Returns
    -------
    pathlib.Path
        The store. It holds the pyramids `boundaries` and `smoothed`, and `tables/vertices.csv`. Where there are cells,
        that is with the guide, thin lines or objects, it also holds `labels/regions`, `tables/regions.csv` and
        `tables/summary.csv`.

    Raises
    ------
    ValueError
        As `analyze` does, and if `path` holds another analysis or anything else.
    FileNotFoundError
        If a worker cannot see the Zarr array that the image is read from.

    Notes
    -----
    Linked planes get no regions, tracks or summary, and no store gets the graph.

    Examples
    --------
    >>> import dask.array as da
    >>> import napari_foj as foj
    >>> slide = da.from_zarr("slide.zarr")  # doctest: +SKIP
    >>> store = foj.analyze_to_zarr(slide, "out.zarr", scale=0.25, units="µm")  # doctest: +SKIP
    >>> boundaries = da.from_zarr(store / "boundaries" / "0")  # doctest: +SKIP
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is {type(path).__name__}; call analyze_to_zarr(image, 'out.zarr', parameters).")
    if not (progress is None or callable(progress)):
        raise TypeError(f"progress is {progress!r}; give a function of the share that is done, such as print.")
    if "://" in os.fspath(path):
        raise ValueError(f"{path} is a URL; give a folder on a local or shared file system, and upload it afterwards.")
    stack = Stack.from_python(image, channel_axis, mask)
    ndim = len(stack.shape)
    steps = _per_axis("scale", scale, 1.0, ndim)
    if not all(isinstance(step, Real) and 0 < float(step) < np.inf for step in steps):
        raise ValueError(f"scale is {scale!r}; give positive numbers.")
    names = _per_axis("units", units, "pixel", ndim)
    if not all(isinstance(name, str) or hasattr(name, "dimensionality") for name in names):  # napari's are Pint's
        raise TypeError(f"units is {units!r}; give names such as 'µm', and the pixel size as scale.")
    source = Source(scale=tuple(map(float, steps)), units=tuple(map(str, names)))
    store, parameters = Path(path).expanduser().resolve(), Parameters() if parameters is None else parameters
    check_request(stack, parameters, execution := Execution(engine, device))
    parameters = with_auto_size(stack, parameters)
    run_to_store(stack, store, parameters, execution, source, overwrite=overwrite, progress=progress)
    return store


def _per_axis(name: str, given: Any, default: Any, ndim: int) -> tuple[Any, ...]:
    if given is None:
        return ()
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, str) or not isinstance(given, Sequence):
        return (default,) * (ndim - 2) + (given,) * 2
    if len(given) != ndim:
        raise ValueError(f"{name} has {len(given)} entries; give one, or one for each of the {ndim} non-channel axes.")
    return tuple(given)
