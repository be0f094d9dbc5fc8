"""Open napari with the Field of Junctions widget, and a sample or the given images."""

import argparse
import sys
from pathlib import Path

import napari
from qtpy.QtCore import QEventLoop


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/start", description=__doc__)
    parser.add_argument("images", nargs="*", type=Path, help="image files, or results saved as .foj")
    parser.add_argument("--screenshot", type=Path, metavar="PNG", help="analyse, save the window's picture, and quit")
    arguments = parser.parse_args()
    if absent := [path for path in arguments.images if not path.exists()]:
        parser.error(f"{absent[0]} does not exist")

    viewer = napari.Viewer()
    _, widget = viewer.window.add_plugin_dock_widget("napari-foj", "Field of Junctions")
    for path in arguments.images:
        viewer.open(path, plugin="napari-foj" if path.suffix.lower() == ".foj" else "napari")
    if not arguments.images:
        viewer.open_sample("napari-foj", "cells")
    if arguments.screenshot is None:
        napari.run()
        return

    viewer.window.resize(1400, 900)
    failure = analyse(widget)
    viewer.fit_to_view()
    arguments.screenshot.parent.mkdir(parents=True, exist_ok=True)
    viewer.screenshot(str(arguments.screenshot), canvas_only=False, flash=False)
    viewer.close()
    print(f"Saved a screenshot: {arguments.screenshot}")
    sys.exit(failure)


def analyse(widget) -> str | None:
    """Press Run and wait. Returns the widget's message if it failed."""
    session, messages, loop = widget.session, [], QEventLoop()
    session.status.connect(lambda text, failed: messages.append((text, failed)))
    session.changed.connect(loop.quit)
    print("Analysing; the first run also compiles the kernels.", flush=True)
    widget.run()
    while session.busy:
        loop.exec()
    text, failed = messages[-1]
    if failed or session.result is None:
        return text
    print(text)
    return None


if __name__ == "__main__":
    main()
