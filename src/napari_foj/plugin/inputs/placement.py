"""Where a layer lies in the world, as a `Source`, and back again as the arguments of a layer."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.utils.transforms import Affine
from pint import get_application_registry

from ...model.source import Source
from ...result import Result

if TYPE_CHECKING:
    from napari.layers import Layer

PLACEMENT = ("scale", "translate", "affine", "units", "axis_labels")


def layer_matrix(layer: "Layer") -> np.ndarray:
    """Return the (ndim + 1) square map from a layer's pixels to the world."""
    physical = np.eye(layer.ndim + 1)
    physical[:-1, :-1] = Affine(scale=layer.scale, rotate=layer.rotate, shear=layer.shear).linear_matrix
    physical[:-1, -1] = layer.translate
    return layer.affine.affine_matrix @ physical


def source_of(layer: "Layer", channel_axis: int | None = None) -> Source:
    """Return a layer's name and transform, less one of its axes if that holds channels."""
    axes = [axis for axis in range(layer.ndim) if axis != channel_axis]
    plain = Source(
        scale=tuple(float(layer.scale[axis]) for axis in axes),
        translate=tuple(float(layer.translate[axis]) for axis in axes),
    )
    matrix = layer_matrix(layer)[np.ix_([*axes, -1], [*axes, -1])]
    turned = not np.allclose(matrix, plain.matrix(len(axes)), rtol=1e-12, atol=0)
    labels = tuple(layer.axis_labels[axis] for axis in axes)
    return Source(
        name=layer.name,
        scale=plain.scale,
        translate=plain.translate,
        units=tuple(str(layer.units[axis]) for axis in axes),
        axis_labels=() if all(label.lstrip("-").isdigit() for label in labels) else labels,
        affine=tuple(map(tuple, matrix.tolist())) if turned else (),
    )


def placement(source: Source, ndim: int) -> dict[str, Any]:
    """Return the arguments that lay a result's layer on the image, or the part of it, that it came from."""
    plain = Source(scale=source.scale, translate=source.translate).matrix(ndim)
    scale = plain.diagonal()[:-1]
    return {
        "scale": tuple(scale.tolist()),
        "translate": tuple((plain[:-1, -1] + scale * source.origin(ndim)).tolist()),
        "affine": source.matrix(ndim) @ np.linalg.inv(plain) if source.affine else np.eye(ndim + 1),
        "units": known_units(source.units or ("pixel",) * ndim),
        "axis_labels": source.axis_labels or tuple(map(str, range(-ndim, 0))),
    }


def placed_on(result: Result, image: Source, shape: tuple[int, ...]) -> Result:
    """Return the result where an image of this shape lies: the very same one if it is there already.

    The image of a reopened view is that view alone, not the whole.
    """
    own, ndim = result.source, result.boundaries.ndim
    if shape == result.boundaries.shape and own.origin(ndim).any():
        shift = np.eye(ndim + 1)
        shift[:-1, -1] = -own.origin(ndim)
        affine = tuple(map(tuple, (image.matrix(ndim) @ shift).tolist())) if image.affine else ()
        translate = np.array(image.translate) - np.array(image.scale) * own.origin(ndim)
        image = replace(image, translate=tuple(translate.tolist()), affine=affine)
    source = replace(
        own, **{name: getattr(image, name) for name in ("name", "channel_names", "frame_times", *PLACEMENT)}
    )
    return result if source == own else replace(result, source=source)


def place(layer: "Layer", wanted: dict[str, Any], before: dict[str, Any]) -> None:
    """Set only those parts of a layer's placement that have changed, since each redraws it."""
    for name in PLACEMENT:
        if name in wanted and not np.array_equal(wanted[name], before.get(name, ())):
            setattr(layer, name, wanted[name])


def known_units(units: tuple[str, ...]) -> tuple[str, ...]:
    """Replace the units that Pint does not know by "pixel". Files may name any, and napari would refuse them."""

    def known(unit: str) -> bool:
        try:
            return unit.replace("_", "").isalpha() and unit in get_application_registry()
        except (ValueError, TypeError, AttributeError):
            return False

    return tuple(unit if known(unit) else "pixel" for unit in units)
