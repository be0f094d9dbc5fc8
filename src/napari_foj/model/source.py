"""Where an image came from and where it lies in the world."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """What files and layers need beyond the pixels. The tuples have one entry for each axis of `Result.boundaries`.

    An empty tuple means that nothing is known: unit pixels at the origin.
    """

    name: str = ""
    scale: tuple[float, ...] = ()
    translate: tuple[float, ...] = ()
    units: tuple[str, ...] = ()
    axis_labels: tuple[str, ...] = ()
    # The whole map from pixels to the world, (ndim + 1) square, where rotation or shear make it more than the above.
    affine: tuple[tuple[float, ...], ...] = ()
    channel_names: tuple[str, ...] = ()
    # For a result that covers only a view or one plane: (start, stop) along each non-channel axis of the full image.
    region: tuple[tuple[int, int], ...] = ()
