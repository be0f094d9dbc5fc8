"""The row of buttons that chooses what the canvas shows: the field, outlines over the raw image, or that alone."""

from qtpy.QtWidgets import QCheckBox, QLabel, QWidget

from .documents.session import Session
from .layers.visibility import Reason
from .parts.controls import row, toggle_button


class ViewSwitch(QWidget):
    def __init__(self, session: Session, regions: QCheckBox) -> None:
        """Build the buttons. `regions` is the check box that asks for regions, without which there are no outlines."""
        super().__init__()
        self._session, self._regions = session, regions
        self.smoothed = toggle_button(
            "Smoothed", "The smoothed image with its boundaries and vertices. Every run shows these as they sharpen."
        )
        self.outlines = toggle_button("Outlines", "The regions as thin outlines over the raw image.")
        self.raw = toggle_button("Raw (T)", "The raw image alone. T flips to it and back.")
        layout = row(QLabel("Show"))
        for control, action in (
            (self.smoothed, self.show_field),
            (self.outlines, self.show_outlines),
            (self.raw, self.flip),
        ):
            layout.addWidget(control, 1)
            control.clicked.connect(action)
        self.setLayout(layout)
        session.result_changed.connect(self._refresh)
        self._refresh()

    def show_field(self) -> None:
        self._session.view.set_outlined(False)
        self._set_raw(False)

    def show_outlines(self) -> None:
        self._regions.setChecked(True)
        if self._session.view.regions is None:  # the user may have deleted it
            self._session.set_extras(self._session.document.settings.extras)
        self._session.view.set_outlined(True)
        self._set_raw(False)

    def flip(self) -> None:
        self._set_raw(not self._shows_raw())

    def _shows_raw(self) -> bool:
        return any(view.visibility.hides(Reason.RAW) for view in self._session.documents.views)

    def _set_raw(self, raw: bool) -> None:
        for view in self._session.documents.views:
            if raw:
                view.visibility.hide(Reason.RAW)
            else:
                view.visibility.restore(Reason.RAW)
        self._refresh()

    def _refresh(self) -> None:
        shown = self.raw if self._shows_raw() else self.outlines if self._session.view.outlined else self.smoothed
        for control in (self.smoothed, self.outlines, self.raw):
            control.setChecked(control is shown)
