"""Analysis of an image whose result fits in memory."""

import warnings
from collections import deque
from collections.abc import Iterator
from typing import Any

from .auto.choose import choose, with_auto_size
from .jobs import job
from .jobs.stack import Stack
from .model.execution import Execution
from .model.parameters import Parameters
from .result import Result
from .teaching.examples import Example
from .teaching.learn import learn


def analyze(
    image: Any,
    parameters: Parameters | None = None,
    *,
    channel_axis: int | None = None,
    mask: Any = None,
    engine: str = "auto",
    device: Any = None,
) -> Result:
    """Find boundaries, corners, junctions and smoothed colours by fitting a field of junctions.

    Every patch of the image is explained as a few wedges of colour around a vertex, and overlapping patches are
    made to agree [1]_. This recovers structure from noise that defeats local filters.

    Parameters
    ----------
    image : (..., H, W) array_like, with or without a channel axis
        Integers, floats or booleans in any unit, as a NumPy, Dask, Zarr, xarray or Torch array. Of multiscale data
        the finest level is used. The last two axes other than `channel_axis` are rows and columns, and any others
        index planes, which `Parameters.planes` can link. NaN, infinities, hot pixels and stuck lines count as
        missing, and so do scale bars, banners, blank borders and padding, with a warning.
    parameters : Parameters, optional
        The patch size, the consistency weights and the model. `suggest_parameters` chooses them from the image.
    channel_axis : int, optional
        The axis that holds colours or other channels, which share their boundaries. None means a grey image.
    mask : array_like, optional
        True where a value is known. It has the image's shape, with or without the channel axis, or is one (H, W)
        plane for all planes. Missing values are filled in from the patches that cover them.
    engine : {"auto", "numba", "torch"}
        "auto" takes the Numba kernels on a CPU and Torch on any other device.
    device : str or torch.device, optional
        Such as "cuda" or "mps". By default, the CPU.

    Returns
    -------
    Result
        The `boundaries` map, the `smoothed` image in the input's units, and sub-pixel `vertices`.

    Raises
    ------
    TypeError
        If the image is not an array of real numbers, or an argument is of the wrong type.
    ValueError
        If the image is empty, smaller than a patch or wholly missing, if the result would not fit in memory, or if
        the device is absent.

    See Also
    --------
    analyze_steps : The same, with the results on the way.
    analyze_to_zarr : For results that do not fit in memory.

    Notes
    -----
    Tune `patch_size` first: raise it until noise draws no boundaries, and lower it if vertices that lie close
    together merge. Then raise `boundary_weight` for straighter and fewer contours.

    The same input gives the same result on any number of threads. Large planes are solved in overlapping tiles.

    Alpha is a mask, not a colour. A fourth channel is taken for alpha only if channels come last and over 80% of
    its non-zero values are fully opaque (255 in uint8, 65535 in uint16, 1 in floats); it is then opaque in `smoothed`.
    To state it yourself, pass ``rgba[..., :3]`` with ``mask=rgba[..., 3] > 0``. Channels-first data is never RGBA.

    References
    ----------
    .. [1] D. Verbin and T. Zickler, "Field of Junctions: Extracting Boundary Structure at Low SNR", ICCV 2021.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_foj as foj
    >>> image = np.zeros((64, 64))
    >>> image[32:, 32:] = 1
    >>> image += np.random.default_rng(0).normal(0, 0.2, image.shape)
    >>> result = foj.analyze(image)
    >>> bool(np.hypot(*(result.vertices.positions[0] - 31.5)) < 1.5)
    True
    """
    result = deque(_steps(image, parameters, channel_axis, mask, engine, device), maxlen=1)[0].result()
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    return result


def analyze_steps(
    image: Any,
    parameters: Parameters | None = None,
    *,
    channel_axis: int | None = None,
    mask: Any = None,
    engine: str = "auto",
    device: Any = None,
) -> Iterator[Result]:
    """Like `analyze`, but yield results as they sharpen, starting with a quick rough one.

    The arguments are those of `analyze`. They are checked by this call, and solving begins with the iteration.

    Yields
    ------
    Result
        Its `progress` rises to 1, and the last equals what `analyze` returns. After the first tile or plane, one
        comes for each that is finished; those not yet begun are 0 in the maps and NaN in `smoothed`.

    Notes
    -----
    The results of a job that has several tiles or planes, and whose result exceeds 64 MB, share their arrays, which
    go on being filled in. Copy what you want to keep. Otherwise each result has arrays of its own.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_foj as foj
    >>> for result in foj.analyze_steps(np.tri(48)):
    ...     if result.progress > 0.5:
    ...         break
    >>> result.boundaries.shape
    (48, 48)
    """
    steps = _steps(image, parameters, channel_axis, mask, engine, device)
    return (step.result() for step in steps if not (step.rough and step.finished))


def suggest_parameters(image: Any, *, channel_axis: int | None = None, mask: Any = None) -> Parameters:
    """Choose the kind of wall, the channel that shows it, the guide, R and both weights from the image alone.

    Parameters
    ----------
    image, channel_axis, mask
        As for `analyze`. Only samples of a large image or stack are read.

    Returns
    -------
    Parameters
        To pass to `analyze`, or to change with `dataclasses.replace`. The patch fits in the image. The guide is on
        where the image shows cells, grains or nuclei, from 10 to 250 pixels across. Colour is linear
        where the illumination is uneven, or where that draws a photon-limited image's fine detail better.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_foj as foj
    >>> image = np.random.default_rng(0).poisson(2 + 3 * np.tri(64))
    >>> result = foj.analyze(image, foj.suggest_parameters(image))
    """
    return choose(Stack.from_python(image, channel_axis, mask), Parameters()).parameters


def teach(image: Any, labels: Any, *, background: Any = None, channel_axis: int | None = None) -> Parameters:
    """Train the guide further on some cells of an image, for `analyze` on any like image.

    About 15 whole cells do well, and take a quarter of a minute on two cores. A quarter of them are held out at first,
    to see whether teaching helps. The same examples give the same guide on one machine.

    Parameters
    ----------
    image, channel_axis
        As for `analyze`. The examples may lie in any planes of a stack.
    labels : array_like of int
        The image's shape without channels. Each example has a label of its own, and 0 means unknown. Labels with
        one-pixel gaps between cells, and skeletons, are understood too.
    background : array_like of bool, optional
        True where there is known to be no cell.

    Returns
    -------
    Parameters
        With the kind of wall and the size of the examples, and the new guide as `taught_guide`. Where the guide
        that ships does as well, `taught_guide` is None, and a warning says why.

    Raises
    ------
    ValueError
        If the shapes differ, if there are fewer than four cells, or if a pixel is both a cell and background.

    Examples
    --------
    >>> import napari_foj as foj
    >>> parameters = foj.teach(first_image, some_of_its_cells)  # doctest: +SKIP
    >>> regions = foj.analyze(second_image, parameters).regions()  # doctest: +SKIP
    """
    outcome = deque(learn([Example(image, labels, background, channel_axis)]), maxlen=1)[0]
    if not outcome.helped:
        warnings.warn(outcome.message, stacklevel=2)
    return outcome.parameters


def _steps(
    image: Any, parameters: Parameters | None, channel_axis: int | None, mask: Any, engine: str, device: Any
) -> Iterator[job.Step]:
    stack = Stack.from_python(image, channel_axis, mask)
    parameters, execution = Parameters() if parameters is None else parameters, Execution(engine, device)
    job.check_request(stack, parameters, execution)
    return job.run(stack, with_auto_size(stack, parameters), execution)
