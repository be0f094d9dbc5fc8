"""Make the screenshots of the README and the manual from real runs, in docs/images/.

xvfb-run -a -s "-screen 0 1600x1000x24" python scripts/screenshots.py
"""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

SETTINGS = tempfile.TemporaryDirectory()
os.environ["NAPARI_CONFIG"] = os.path.join(SETTINGS.name, "settings.yaml")  # napari's defaults, not the developer's

import napari  # noqa: E402
from PIL import Image  # noqa: E402
from qtpy.QtCore import QEventLoop, QTimer  # noqa: E402

from napari_foj import pipeline  # noqa: E402

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"


def spin(until: Callable[[], bool] = lambda: True) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: until() and loop.quit())
    timer.start(300)
    loop.exec()


def slowed(solve_plane: Callable[..., Iterator], *arguments: object) -> Iterator:
    """Frames come faster than they can be photographed."""
    for step in solve_plane(*arguments):
        yield step
        time.sleep(0.7)


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 740)
    _, widget = viewer.window.add_plugin_dock_widget("napari-foj", "Field of Junctions")
    form = widget.form

    def open_sample(key: str) -> None:
        viewer.layers.clear()
        viewer.open_sample("napari-foj", key)
        form.defaults.click()
        spin()
        viewer.reset_view()

    def press(*buttons) -> None:
        for button in buttons:
            button.click()
            spin(lambda: not widget.session.busy)
        if widget.session.result is None or widget.session.result.progress < 1:
            raise SystemExit(widget.status.label.text())

    def window() -> Image.Image:
        spin()
        return Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")

    def save(picture: Image.Image, name: str, **options: object) -> None:
        picture.save(FOLDER / f"{name}.webp", quality=80, method=6, **options)

    FOLDER.mkdir(parents=True, exist_ok=True)
    open_sample("shapes")
    spin(lambda: widget.status.bar.maximum() > 0)
    save(before := window(), "sample")

    frames = []

    def photograph(status: str) -> None:
        if status.startswith("Solving") and widget.session.result is not None:
            frames.append(Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB"))

    widget.session.status.connect(photograph)
    with patch.object(pipeline, "solve_plane", partial(slowed, pipeline.solve_plane)):
        press(widget.run_button)
    widget.session.status.disconnect(photograph)
    frames = frames[:: max(1, len(frames) // 5)]
    widget.session.let_go("")
    press(widget.run_button)  # again, so that the time in the status line is that of a run left alone
    save(after := window(), "result")
    durations = [1500, *[300] * len(frames), 3000]
    save(before, "run", save_all=True, append_images=[*frames, after], duration=durations, loop=0)

    open_sample("cells")
    press(widget.run_button)
    widget.tabs.setCurrentWidget(widget.panel)
    viewer.layers["cells vertices"].selected_data = {0}
    save(window(), "vertices")
    widget.tabs.setCurrentWidget(form)

    open_sample("membranes")
    form.parameters.structure.set_value("bright_lines")
    form.advanced.expand(animate=False)
    press(form.extras["regions"], form.extras["graph"], widget.run_button)
    save(window(), "membranes")
    viewer.close()


if __name__ == "__main__":
    main()
