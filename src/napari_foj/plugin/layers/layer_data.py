"""A result as napari's layer data. Nothing here needs a viewer or the GUI thread."""

from colorsys import hsv_to_rgb
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import CyclicLabelColormap, ensure_colormap

from ...model.calibration import Calibration
from ...model.planes import channels_of
from ...result import Result
from ..inputs.inputs import Inputs
from ..inputs.placement import placement

if TYPE_CHECKING:
    from ...walls.graph import Graph

LayerData = tuple[Any, dict[str, Any], str]
Look = dict[str, Any]  # how one image layer is drawn: rgb, colormap, contrast_limits, gamma, blending

KEY = "napari_foj"  # of our entry in a layer's metadata
# Planes of more pixels are shown as pyramids, so that a frame sends only what is in view to the graphics card.
PYRAMID_PIXELS = 1 << 23
TRACK_ROLES = ("cell_tracks", "vertex_tracks", "events")
_COARSEST_SIDE = 1024
# Each has a contrast of at least 3 to 1 with both black and white.
OUTLINE_COLOR, _OUTLINE_ON_PINK = "#ff2fd6", "#0096ff"
_CELL_COLORS = 49
_MOST_NARROW_LABELS = 60_000
_CHANNEL_COLORS = ("magenta", "green", "cyan", "red", "blue", "yellow")
_MAP_COLORS = {"boundaries": (1.0, 0.95, 0.25), "vertex_votes": (1.0, 0.15, 0.15), "left_out": (1.0, 0.3, 0.3)}
_HATCH = 5  # pixels from line to line; odd, so that every level of a pyramid has them


def role_of(layer: Any) -> str | None:
    """Return what one of our layers shows, such as "boundaries", or None for any other layer."""
    ours = layer.metadata.get(KEY)
    return ours.get("role") if isinstance(ours, dict) else None


def slot_of(layer: Any) -> tuple[str, int]:
    """Return the role and the channel of one of our layers."""
    ours = layer.metadata[KEY]
    return ours["role"], ours.get("channel", 0)


def has_planes(result: Result) -> bool:
    """Say whether the result covers more than one plane."""
    return max(result.boundaries.shape[:-2], default=1) > 1


def result_layers(result: Result, name: str, looks: list[Look] | None = None) -> list[LayerData]:
    """Return the smoothed image, then the boundaries to lie on it."""
    return [*picture_layers(result, name, "smoothed", result.smoothed, looks), map_layer(result, name, "boundaries")]


def picture_layers(
    result: Result, name: str, role: str, picture: np.ndarray, looks: list[Look] | None = None
) -> list[LayerData]:
    """Turn an array shaped like `result.smoothed` into one grey or RGB layer, or else one for each channel."""
    looks = looks or _default_looks(result)
    if result.channel_axis is None:
        planes = [picture]
    elif looks[0].get("rgb"):
        planes = [np.moveaxis(picture, result.channel_axis, -1)[..., :3]]
    else:
        planes = list(np.moveaxis(picture, result.channel_axis, 0))
    names = result.source.channel_names or [f"{name} channel {channel}" for channel in range(len(planes))]
    layers = []
    for channel, (plane, look) in enumerate(zip(planes, looks, strict=True)):
        common = common_arguments(result, names[channel] if len(planes) > 1 else name, role)
        if len(planes) > 1:
            common["metadata"][KEY]["channel"] = channel
        # The first channel hides the noisy layers beneath it, and the rest are mixed with it.
        mixing = "minimum" if look.get("blending") == "minimum" else "additive"
        arguments = {"rgb": False, **look, **common, "blending": mixing if channel else "translucent_no_depth"}
        layers.append(_pixels(plane, result, arguments, "image"))
    return layers


def map_layer(result: Result, name: str, role: str) -> LayerData:
    return _pixels(getattr(result, role), result, common_arguments(result, name, role) | map_style(role), "image")


def map_style(role: str) -> Look:
    """Return the look of a map that is transparent where it is 0."""
    color = _MAP_COLORS[role]
    return {
        "colormap": {"name": role.replace("_", " "), "colors": [(*color, 0.0), (*color, 1.0)]},
        "contrast_limits": (0.0, 1.0),
        "blending": "translucent_no_depth",
        "interpolation2d": "linear",
        "rgb": False,
    }


def regions_layer(result: Result, name: str, labels: np.ndarray) -> LayerData:
    # napari draws 16-bit labels directly, and compiles a kernel on the GUI thread for wider ones.
    # The layer gets a copy to paint in, with room for more labels.
    copy = labels.astype(np.uint16 if labels.max() < _MOST_NARROW_LABELS else np.int32)
    common = common_arguments(result, name, "regions")
    common["metadata"][KEY]["labels"] = labels
    style = {"opacity": 1.0, "blending": "translucent_no_depth", "colormap": outline_colors()}
    return _pixels(copy, result, common | style, "labels")


def hatch_layer(result: Result, left_out: np.ndarray) -> LayerData:
    """Return an image layer that hatches the mask `left_out`. Outlines alone would not show a deleted region."""
    rows, columns = (np.arange(side) % _HATCH for side in left_out.shape[-2:])
    hatch = left_out & (rows[:, None] == _HATCH - 1 - columns)
    arguments = common_arguments(result, result.source.name, "left_out") | map_style("left_out")
    return _pixels(hatch.view(np.uint8), result, arguments | {"opacity": 0.7}, "image")


def outlines_layer(result: Result, vectors: np.ndarray, color: str) -> LayerData:
    """Return a Vectors layer of outlines. `vectors` is (n, 2, ndim): each segment's start and displacement."""
    style = {"edge_color": color, "vector_style": "line", "opacity": 1.0, "blending": "translucent_no_depth"}
    return (
        vectors,
        common_arguments(result, result.source.name, "outlines") | style | {"ndim": vectors.shape[2]},
        "vectors",
    )


def outline_color(result: Result, looks: list[Look]) -> str:
    """Choose magenta, or blue if the image is itself pink or red, as with eosin or a magenta channel."""
    if looks[0].get("rgb"):
        pixels = channels_of(result.image, result, (0,) * (result.boundaries.ndim - 2))[:3, ::8, ::8]
        tints = [np.nansum(pixels, axis=(1, 2))]
    else:
        tints = [ensure_colormap(look.get("colormap", "gray")).colors[-1, :3] for look in looks]
    is_pink = any(green < 0.9 * red and green <= blue for red, green, blue in tints)
    return _OUTLINE_ON_PINK if is_pink else OUTLINE_COLOR


def outline_colors(color: str = OUTLINE_COLOR) -> CyclicLabelColormap:
    """Return one colour for every label."""
    return CyclicLabelColormap(colors=["transparent", color])


def cell_colors() -> CyclicLabelColormap:
    """Return light colours, which show on a micrograph, and no red, which is for pointing."""
    hues = 0.09 + 0.78 * (np.arange(_CELL_COLORS) * 0.618034 % 1)  # the golden ratio keeps successive ones apart
    colors = [(*hsv_to_rgb(hue, 0.55 if 0.58 < hue < 0.8 else 0.9, 1.0), 1.0) for hue in hues]
    return CyclicLabelColormap(colors=np.array([(0, 0, 0, 0), *colors]))


def graph_layer(result: Result, name: str, graph: "Graph") -> LayerData:
    style = {"shape_type": "path", "edge_color": "cyan", "edge_width": 1, "opacity": 1.0}
    arguments = {"features": graph.edges, "ndim": result.boundaries.ndim, "blending": "translucent_no_depth"}
    return list(graph.paths), common_arguments(result, name, "graph") | style | arguments, "shapes"


def common_arguments(result: Result, name: str, role: str) -> dict[str, Any]:
    return {
        "name": f"{name} {role.replace('_', ' ')}",
        "metadata": {KEY: {"role": role, "result": result}},
        **placement(result.source, result.boundaries.ndim),
    }


def _pixels(array: np.ndarray, result: Result, arguments: dict[str, Any], kind: str) -> LayerData:
    """Wrap an array as layer data; a large one as a pyramid of views, which follow it while it is being filled."""
    *planes, height, width = result.boundaries.shape
    if height * width <= PYRAMID_PIXELS:
        return array, arguments | {"multiscale": False}, kind
    steps = [1 << level for level in range(1 + int(np.ceil(np.log2(max(height, width) / _COARSEST_SIDE))))]
    levels = [array[*[slice(None)] * len(planes), ::step, ::step] for step in steps]
    return levels, arguments | {"multiscale": len(levels) > 1}, kind


def input_looks(inputs: Inputs) -> list[Look]:
    """Return a look for each smoothed layer that matches its source layer's."""
    if inputs.image.rgb:
        look = {"contrast_limits": _limits(inputs.image), "gamma": inputs.image.gamma}
        if inputs.image.data.shape[-1] == 3 or inputs.alpha:
            return [look | {"rgb": True}]
        return [look | {"colormap": color} for color in ("red", "green", "blue", "gray")]
    looks: list[Look] = [
        {
            "colormap": layer.colormap,
            "contrast_limits": _limits(layer),
            "gamma": layer.gamma,
            "blending": layer.blending,
        }
        for layer in inputs.channels
    ]
    channels = 1 if inputs.channel_axis is None else inputs.image.data.shape[inputs.channel_axis]
    if channels == 1:
        return looks
    colors = ("red", "green", "blue") if channels == 3 else map(channel_color, range(channels))
    return [looks[0] | {"colormap": color} for color in colors]


def _limits(layer: Image) -> tuple[float, float]:
    """Return a layer's contrast limits, far enough apart to differ in a float32 result."""
    low, high = map(float, layer.contrast_limits)
    return low, max(high, low + abs(low) * 1e-6)


def _default_looks(result: Result) -> list[Look]:
    """Choose the looks for a result without source layers."""
    looks = channel_looks(result.calibration)
    opaque = len(looks) == 4 and result.calibration.span[3] == 0
    if result.channel_axis == result.boundaries.ndim and (len(looks) == 3 or opaque):
        top = max(look["contrast_limits"][1] for look in looks[:3])
        return [{"rgb": True, "contrast_limits": (0, 1 if 0.1 < top < 2 else 255 if 25 < top < 300 else top)}]
    return looks


def channel_looks(calibration: Calibration) -> list[Look]:
    """Return a look for each channel: its own range, and a colour of its own if there are several."""
    limits = [(low, low + (span or abs(low) or 1)) for low, span in zip(calibration.low, calibration.span, strict=True)]
    if len(limits) == 1:
        return [{"contrast_limits": limits[0]}]
    return [{"colormap": channel_color(channel), "contrast_limits": pair} for channel, pair in enumerate(limits)]


def channel_color(channel: int) -> str:
    return _CHANNEL_COLORS[channel % len(_CHANNEL_COLORS)]
