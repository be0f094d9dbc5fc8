"""Works the widget as a user does: by the names on its buttons and the layers in the viewer."""

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QAbstractButton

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
            self.button(text).click()

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    def wait(self):
        self.until(lambda: not self.button("Stop").isEnabled())
        return self.result

    def rest(self):
        """Outwait the timers that follow the view. Qt fires timers in order, however late it is."""
        rested = []
        QTimer.singleShot(200, Qt.TimerType.PreciseTimer, lambda: rested.append(True))
        self.until(lambda: rested)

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

    def choose_channels(self, text):
        self.choosers.channel_menu.aboutToShow.emit()
        (action,) = (each for each in self.choosers.channel_menu.actions() if each.text().startswith(text))
        action.trigger()
