"""Make the screenshots of the README and the manual from real runs, in docs/images/.

xvfb-run -a -s "-screen 0 1600x1000x24" python scripts/screenshots.py [SCENE...]
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

SETTINGS = tempfile.TemporaryDirectory()
os.environ["NAPARI_CONFIG"] = os.path.join(SETTINGS.name, "settings.yaml")  # napari's defaults, not the developer's
os.environ["NAPARI_FOJ_RECOVERY"] = os.path.join(SETTINGS.name, "recovery")

import napari  # noqa: E402
import numpy as np  # noqa: E402
import tifffile  # noqa: E402
from PIL import Image  # noqa: E402
from qtpy.QtCore import QEventLoop, QTimer  # noqa: E402

from napari_foj.plugin import micrographs  # noqa: E402

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"
_CLUMPS = (110, 100), (290, 170), (170, 300)  # of the example cells


def spin(until: Callable[[], bool] = lambda: True) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: until() and loop.quit())
    timer.start(300)
    loop.exec()


def save(picture: Image.Image, name: str) -> None:
    picture.save(FOLDER / f"{name}.webp", quality=80, method=6)


class Scene:
    """A new window, with a sample after its first Run."""

    def __init__(self, sample: str | None, pixel_size: str = "") -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1280, 720)
        _, self.widget = self.viewer.window.add_plugin_dock_widget("napari-foj", "Field of Junctions")
        if sample is None:
            return
        self.viewer.open_sample("napari-foj", sample)
        if pixel_size:
            self.widget.form.pixel_size.text.setText(pixel_size)
            self.widget.form.pixel_size.text.editingFinished.emit()
        self.widget.run()
        self.wait()
        if self.widget.session.result is None or self.widget.session.result.progress < 1:
            raise SystemExit(self.widget.status.label.text())
        self.viewer.reset_view()

    def wait(self) -> None:
        spin(lambda: not self.widget.session.busy)

    def window(self, tab: object = None) -> Image.Image:
        self.widget.tabs.setCurrentWidget(tab or self.widget.form)
        self.wait()
        return Image.fromarray(self.viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")

    def pick_region(self, place: tuple[float, ...]) -> None:
        """Select the row of the region nearest to a pixel, and leave the whole image in view."""
        centres = self.widget.session.view.measured.table.filter(like="axis-").to_numpy()
        self.widget.measure.table.selectRow(int(np.linalg.norm(centres - place, axis=1).argmin()))
        self.viewer.reset_view()


def slider() -> Scene:
    """An animation of the field, and then of its outlines as R goes up and down again, and λ_B up."""
    scene = Scene("tissue")
    scene.viewer.scene.camera.zoom *= 1.5
    controls, pictures = scene.widget.form.parameters, [scene.window()]
    scene.widget.view_switch.outlines.click()
    for control, values in (controls.patch_size, (15, 29, 37, 45, 15)), (controls.boundary_weight, (0.3, 10)):
        for value in values:
            control.set_value(value)
            scene.wait()
            pictures.append(scene.window())
    frames = [picture.crop((round(0.25 * picture.width), 0, *picture.size)) for picture in pictures]
    frames[0].save(FOLDER / "slider.webp", save_all=True, append_images=frames[1:], duration=900, quality=55, method=6)
    return scene


def teach() -> Scene:
    scene = Scene("grains")
    tab, regions = scene.widget.teach, scene.widget.session.result.regions()
    chosen = np.concatenate([regions[row - 22 : row + 22, column - 22 : column + 22] for row, column in _CLUMPS])
    layer = scene.viewer.add_labels(regions * np.isin(regions, chosen))
    scene.widget.tabs.setCurrentWidget(tab)
    tab.tools.take_layer(layer)
    scene.viewer.layers.remove(layer)
    save(scene.window(tab), "teach")
    return scene


def tissue() -> Scene:
    scene = Scene("tissue", "0.3")
    widget, viewer = scene.widget, scene.viewer
    save(scene.window(), "tissue")
    widget.walk.next()
    save(scene.window(widget.regions), "tissue-walk")
    widget.walk.leave()
    widget.session.say("")

    points = widget.panel.points
    widget.tabs.setCurrentWidget(widget.panel)
    widget.panel.table.selectRow(int(np.linalg.norm(points.data - 200, axis=1).argmin()))
    save(scene.window(widget.panel), "vertices")
    points.selected_data = set()

    widget.tabs.setCurrentWidget(widget.measure)
    viewer.layers.selection.active = widget.session.view.regions
    widget.measure.color.set_value("area")
    scene.pick_region((200, 200))
    save(scene.window(widget.measure), "tissue-table")
    return scene


def grains() -> Scene:
    scene = Scene("grains", "0.8")
    save(scene.window(scene.widget.measure), "grains")
    return scene


def photograph() -> Scene:
    """The left half of the canvas is taken with the raw image on show."""
    scene = Scene("photograph")
    picture = scene.window()
    scene.widget.view_switch.flip()
    left, right = (round(share * picture.width) for share in (0.26, 0.5))
    picture.paste(scene.window().crop((left, 0, right, picture.height)), (left, 0))
    save(picture, "photograph")
    return scene


def movie() -> Scene:
    scene = Scene("movie")
    scene.widget.tabs.setCurrentWidget(scene.widget.measure)
    events = scene.widget.session.view.tracked.events
    scene.pick_region(tuple(events[events["kind"] == "division"].filter(like="axis-").iloc[-1]))
    save(scene.window(scene.widget.measure), "movie")
    return scene


def folder() -> Scene:
    scene, images, rng = Scene(None), Path(SETTINGS.name) / "steel", np.random.default_rng(0)
    grains = micrographs.grains()[0][0]
    for index, name in enumerate(("annealed/1", "annealed/2", "rolled/1", "rolled/2")):
        top, left = 144 * np.array(divmod(index, 2))
        field = rng.normal(grains[top : top + 256, left : left + 256], 6 * index).clip(0, 255)
        (images / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(images / f"{name}.tif", field.astype(np.uint8))
    tab = scene.widget.folder
    tab.images.setText(str(images))
    tab.pixel_size.setText("0.8um")
    tab.start()
    spin(lambda: not tab.running)
    tab.editor.open(tab.fields.rows[0].folder)
    spin(lambda: not tab.editor.busy)
    save(scene.window(tab), "folder")
    return scene


def main() -> None:
    for task in (slider, tissue, teach, grains, photograph, movie, folder):
        if task.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            task().viewer.close()


if __name__ == "__main__":
    main()
