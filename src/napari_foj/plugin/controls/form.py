"""The "Analyse" tab: every control that shapes a run, laid out for a laptop's dock."""

from typing import TYPE_CHECKING

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtWidgets import QFormLayout, QFrame, QLabel, QScrollArea, QSizePolicy, QVBoxLayout, QWidget
from superqt import QCollapsible

from ...model.execution import ENGINES
from ..run.session import Settings
from .basic import Choice, button, check_box, row
from .choosers import Choosers
from .parameters import ParameterControls

if TYPE_CHECKING:
    from napari import Viewer


class Form(QScrollArea):
    """It scrolls only if "Advanced" is open on a small screen, where it would otherwise stretch the window."""

    changed = Signal()  # anything in `settings` but the image
    extras_changed = Signal()

    def __init__(self, viewer: "Viewer") -> None:
        super().__init__()
        self.choosers, self.parameters = Choosers(viewer, self), ParameterControls(self)
        self.device = Choice(["cpu"], "Where to solve. Graphics cards are listed once PyTorch has loaded.")
        self.engine = Choice(ENGINES, "Auto takes the Numba kernels on a CPU, and PyTorch on any other device.")
        self.auto = button("Auto", "Measure the noise, and choose R and both λ from the image.")
        self.defaults = button("Defaults", "Restore the default parameters.")
        self.load = button("Load…", "Take the parameters from the JSON file of an export.")
        self.visible_only = check_box(
            "Visible region only", "Solve only what is in view, and follow pan and zoom. Use it to tune large images."
        )
        self.all_planes = check_box("All planes", "Solve the whole stack, not only the plane in view.")
        self.extras = {
            "regions": check_box("Regions", "Add a Labels layer of the closed regions when a run finishes."),
            "graph": check_box("Graph", "Add a Shapes layer of the boundaries as polylines when a run finishes."),
            "vertex_votes": check_box("Vertex votes", "Add a layer of the patches’ votes for a vertex."),
            "sketch": check_box("Sketch", "Add a layer of the smoothed image with its boundaries inked."),
        }
        self.advanced = QCollapsible("Advanced", collapsedIcon="▶")
        self._lay_out()

        for source in (self.choosers, self.parameters, self.device, self.engine):
            source.changed.connect(self.changed)
        for box in (self.visible_only, self.all_planes):
            box.toggled.connect(self.changed)
        for box in self.extras.values():
            box.toggled.connect(self.extras_changed)
        self.changed.connect(self.update_rows)
        self.choosers.image_changed.connect(self.update_rows)
        self.update_rows()

    def settings(self) -> Settings:
        return Settings(
            self.choosers.value(),
            self.parameters.value(),
            self.engine.value(),
            self.device.value(),
            self.visible_only.isChecked(),
            self.all_planes.isChecked(),
        )

    def chosen_extras(self) -> frozenset[str]:
        return frozenset(role for role, box in self.extras.items() if box.isChecked())

    def update_rows(self) -> None:
        """Offer only what applies."""
        for widget in (self._line_label, self.parameters.line_width):
            widget.setVisible(self.parameters.lines)
        self.updateGeometry()
        self.all_planes.setEnabled(self.choosers.image.value is not None and len(self.choosers.value().shape) > 2)

    def minimumSizeHint(self) -> QSize:
        """Room for everything but the advanced controls, with a scroll bar beside it."""
        size, bar = self._page.minimumSizeHint(), self.verticalScrollBar()
        width = size.width() + (bar.sizeHint().width() if bar else 0)
        return QSize(width, self._main.sizeHint().height() + self.advanced.toggleButton().sizeHint().height() + 24)

    def _lay_out(self) -> None:
        parameters, choosers = self.parameters, self.choosers
        self._line_label = QLabel("Line width")
        main = self._main = _form_layout()
        main.addRow("Image", choosers.image.native)
        main.addRow("Find", parameters.structure)
        main.addRow(self._line_label, parameters.line_width)
        for text, slider in (
            ("Patch size R", parameters.patch_size),
            ("Boundary λ<sub>B</sub>", parameters.boundary_weight),
            ("Colour λ<sub>C</sub>", parameters.color_weight),
        ):
            main.addRow(label := QLabel(text), slider)
            label.setToolTip(slider.toolTip())
            label.setBuddy(slider.slider)
            for part in (slider.slider, slider.box):
                part.setAccessibleName(text.replace("<sub>", "_").removesuffix("</sub>"))
        main.addRow("Quality", parameters.quality)
        main.addRow("Device", self.device)
        main.addRow(row(self.auto, self.defaults, self.load))
        main.addRow(self.all_planes, self.visible_only)
        main.addRow(self.extras["regions"], self.extras["graph"])

        advanced = _form_layout()
        advanced.addRow("Channels", choosers.channels)
        mask = row(choosers.mask.native, choosers.invert_mask)
        mask.setStretch(0, 1)
        advanced.addRow("Mask", mask)
        advanced.addRow("Wedges", parameters.wedges)
        advanced.addRow("Colour model", parameters.color_model)
        advanced.addRow("Stride", parameters.stride)
        advanced.addRow("Engine", self.engine)
        advanced.addRow(parameters.search_alone)
        advanced.addRow(self.extras["vertex_votes"], self.extras["sketch"])
        content = QWidget()
        content.setLayout(advanced)
        self.advanced.setContent(content)
        self.advanced.setDuration(0)
        self.advanced.collapse(animate=False)
        if (margins := self.advanced.layout()) is not None:
            margins.setContentsMargins(0, 0, 0, 0)

        page = self._page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(4, 6, 4, 2)
        layout.addLayout(main)
        layout.addWidget(self.advanced)
        layout.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)


def _form_layout() -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(2)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout
