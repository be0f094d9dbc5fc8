"""Opens a .foj file in napari, with its layers and the widget, and without solving."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...io.foj import load
from ...io.provenance import status
from ..inputs.file_metadata import FILE_SOURCE
from ..inputs.placement import placement
from ..layers.layer_data import KEY, LayerData, picture_layers, regions_layer, result_layers
from ..layers.vertex_set import VertexSet
from ..layers.vertex_view import points_data, rays_data


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    """Return the reader for any .foj file, so that a bad one is reported by `load` and not as "no reader"."""
    return _read_all


def _read_all(path: str | list[str]) -> list[LayerData]:
    layers = [layer for each in (path if isinstance(path, list) else [path]) for layer in read_layers(Path(each))]
    _offer_widget()
    return layers


def read_layers(path: Path) -> list[LayerData]:
    result = load(path)
    result = replace(result, source=replace(result.source, name=result.source.name or path.stem))
    name, state = result.source.name, status(result)
    inputs = picture_layers(result, name, "input", result.image)
    for _, arguments, _ in inputs:  # ordinary images, which can be analysed again
        arguments.update(
            name=arguments["name"].removesuffix(" input"),
            metadata={KEY: {"input_of": result}, FILE_SOURCE: result.source},
        )
    if state != "complete":
        name += f" [{state}]"
    vertex_set, where = VertexSet.of(result), placement(result.source, result.boundaries.ndim)
    return [
        *inputs,
        *result_layers(result, name),
        *([] if result.labels is None else [regions_layer(result, name, result.labels)]),
        rays_data(vertex_set, name, where),
        points_data(vertex_set, name, where),
    ]


def _offer_widget() -> None:
    """Open the dock once napari has added the layers, since a reader is given no viewer."""
    try:
        from qtpy.QtCore import QCoreApplication, QTimer
    except ImportError:  # a viewer model can read files without Qt
        return
    if QCoreApplication.instance() is not None:
        QTimer.singleShot(0, _dock_widget)


def _dock_widget() -> None:
    """Open the dock, unless one is open already, which finds the result by itself."""
    import napari

    viewer = napari.current_viewer()
    if viewer is None or not any("input_of" in layer.metadata.get(KEY, ()) for layer in viewer.layers):
        return
    docked = (getattr(widget, "native", widget) for widget in viewer.window.dock_widgets.values())
    if not any(widget.objectName() == KEY for widget in docked):
        viewer.window.add_plugin_dock_widget("napari-foj", "Field of Junctions")
