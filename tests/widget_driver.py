"""Works the widget as a user does: by the names on its buttons and the layers in the viewer."""

import numpy as np
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QDialog

PATIENCE = 90_000  # ms; the first run may compile
CORNER = (19.5, 27.5)


def corner(noise=0.1, seed=0, shape=(44, 56)):
    """A bright quadrant whose corner lies at `CORNER`."""
    image = np.zeros(shape)
    image[20:, 28:] = 1
    return np.random.default_rng(seed).normal(image, noise).astype(np.float32)


class Driver:
    def __init__(self, viewer, widget, qtbot):
        self.viewer, self.widget, self.qtbot = viewer, widget, qtbot
        self.form, self.parameters, self.choosers = widget.form, widget.form.parameters, widget.form.choosers
        self.skips_auto = False

    @property
    def status(self):
        return self.widget.status.label.text()

    @property
    def result(self):
        return self.widget.session.result

    def button(self, text):
        (button,) = (each for each in self.widget.findChildren(QAbstractButton) if each.text() == text)
        return button

    def press(self, *texts):
        for text in texts:
            assert self.button(text).isEnabled(), text
            self.parameters.tuned |= self.skips_auto and text == "Run"
            self.button(text).click()

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    def wait(self):
        QTest.qWait(1)  # for the timers that take in an edit
        self.until(lambda: not self.button("Stop").isEnabled())
        return self.result

    def rest(self):
        """Outwait the timers that follow the view. Qt fires timers in order, however late it is."""
        timer = QTimer(singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        timer.start(200)
        self.until(lambda: not timer.isActive())

    def run(self):
        self.press("Run")
        return self.wait()

    def start(self, gate):
        """Run, until the solver is held with its first frame on show."""
        before = self.result
        self.press("Run")
        stop = self.button("Stop")
        self.until(lambda: not stop.isEnabled() or (gate.holding.is_set() and self.result is not before))
        assert stop.isEnabled(), self.status

    def after(self, change):
        """The finished result of the run that a change in the viewer starts."""
        before = self.result
        change()
        self.until(lambda: self.result is not before)
        return self.wait()

    def layers(self, role):
        return [layer for layer in self.viewer.layers if layer.metadata.get("napari_foj", {}).get("role") == role]

    def layer(self, role):
        (layer,) = self.layers(role)
        return layer

    @property
    def canvas(self):
        return self.viewer.window._qt_viewer.canvas.native

    def spot(self, position):
        """Where a pixel of the chosen image is on the canvas."""
        image, camera = self.choosers.image.value, self.viewer.scene.camera
        world = np.array(image.data_to_world((0,) * (image.ndim - 2) + tuple(position[-2:])))[-2:]
        y, x = (world - camera.center[-2:]) * camera.zoom + np.array(self.viewer.canvas.size) / 2
        return QPoint(round(x), round(y))

    def click(self, position):
        QTest.mouseClick(self.canvas, Qt.MouseButton.LeftButton, pos=self.spot(position))
        return self.wait()

    def drag(self, start, end, steps=6):
        return self.trace(np.linspace(start, end, steps))

    def trace(self, positions):
        first, *rest = map(self.spot, positions)
        QTest.mousePress(self.canvas, Qt.MouseButton.LeftButton, pos=first)
        for spot in rest:
            QTest.mouseMove(self.canvas, spot)
            QTest.qWait(8)  # napari passes on a move every 5 ms
        QTest.mouseRelease(self.canvas, Qt.MouseButton.LeftButton, pos=rest[-1])
        return self.wait()

    def key(self, *keys, to=None):
        """Such as "W" or "Control-Shift-Z"."""
        for key in keys:
            *held, name = key.split("-")
            modifiers = Qt.KeyboardModifier.NoModifier
            for modifier in held:
                modifiers |= getattr(Qt.KeyboardModifier, f"{modifier}Modifier")
            QTest.keyClick(to or self.canvas, getattr(Qt.Key, f"Key_{name}"), modifiers)
            self.wait()
        return self.result

    def type(self, box, text):
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)
        return self.wait()

    def choose_channels(self, text):
        self.choosers.channel_menu.aboutToShow.emit()
        (action,) = (each for each in self.choosers.channel_menu.actions() if each.text().startswith(text))
        action.trigger()

    def write(self, text, path):
        """Go through the dialog of Export… or Save…."""
        self.press(text)
        (dialog,) = (each for each in self.widget.findChildren(QDialog) if each.isVisible())
        dialog.path.setText(str(path))
        written = []
        dialog.accepted.connect(lambda: written.append(True))
        QTest.keyClick(dialog.path, Qt.Key.Key_Return)
        self.until(lambda: written or dialog.message.text().startswith("Nothing"))
        assert written, dialog.message.text()
