"""The "Analyse" tab: every control that shapes a run, laid out for a laptop's dock."""

from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QSignalBlocker, QSize, Qt, Signal
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QSizePolicy, QVBoxLayout, QWidget
from superqt import QCollapsible

from ....io.read.base import Sizes
from ....io.read.description import section_spacing
from ....model.axes import METRES, SECONDS, plane_metric, unit_symbols
from ....model.execution import ENGINES
from ....model.parameters import LIMITS
from ....model.planes import axis_to_link
from ...inputs.file_metadata import description_of
from ...inputs.inputs import Inputs
from ...inputs.placement import PLACEMENT
from ...inputs.settings import Settings
from ...inputs.sizes import Steps, set_steps
from ...parts.controls import Dropdown, Number, Switch, button, form_layout, row
from .choosers import Choosers
from .parameter_controls import ParameterControls
from .pixel_size import PixelSize

if TYPE_CHECKING:
    from napari import Viewer


class _Page(QWidget):
    def minimumSizeHint(self) -> QSize:
        """Ask for the full height, so that the rows scroll and are not squeezed."""
        return QSize(super().minimumSizeHint().width(), self.sizeHint().height())


class Form(QScrollArea):
    """It scrolls only if "Advanced" is open on a small screen, where it would otherwise stretch the window."""

    changed = Signal()  # anything in `settings` but the image
    extras_changed = Signal()
    refused = Signal(str)  # what is wrong with something that was typed
    resized = Signal()  # the image has just been given another pixel size or step, and nothing else has changed

    def __init__(self, viewer: "Viewer") -> None:
        super().__init__()
        self._viewer = viewer
        self.choosers, self.parameters, self.pixel_size = Choosers(viewer, self), ParameterControls(self), PixelSize()
        self.interval = Number((0.0, 1e6), "The seconds from one frame to the next; 0 if unknown.")
        self.spacing = Number((0.0001, 1e9), "The distance from one section to the next.")
        self.device = Dropdown(["cpu"], "Where to solve. Graphics cards are listed once PyTorch has loaded.")
        self.engine = Dropdown(ENGINES, "Auto takes the Numba kernels on a CPU, and PyTorch on any other device.")
        self.auto = button("Auto", "Look at the image, and choose what to find, R and both λ.")
        self.defaults = button("Defaults", "Restore the default parameters.")
        self.reuse = button("Reuse", "Take the parameters of the image that you analysed before this one.")
        self.load = button("Load…", "Take the parameters from an export’s JSON file, or from a .foj file.")
        self.visible_only = Switch(
            "Visible region only", "Solve only what is in view, and follow pan and zoom. Use it to tune large images."
        )
        self.all_planes = Switch("All planes", "Solve the whole stack, not only the plane in view.")
        self.extras = {
            "regions": Switch("Regions", "Outline and measure the closed regions when a run finishes."),
            "graph": Switch("Graph", "Add a Shapes layer of the boundaries as polylines when a run finishes."),
            "vertex_votes": Switch("Vertex votes", "Add a layer of the patches’ votes for a vertex."),
            "sketch": Switch("Sketch", "Add a layer of the smoothed image with its boundaries inked."),
        }
        self.advanced = QCollapsible("Advanced", collapsedIcon="▶")
        self._lay_out()

        self.parameters.planes.changed.connect(self._planes_changed)
        self.spacing.changed.connect(self._spacing_typed)
        self.choosers.changed.connect(self._channels_changed)
        self.pixel_size.refused.connect(self.refused)
        for source in (self.choosers, self.parameters, self.device, self.engine, self.visible_only, self.all_planes):
            source.changed.connect(self.changed)
        for box in self.extras.values():
            box.changed.connect(self.extras_changed)
        self.pixel_size.entered.connect(self._set_pixel_size)
        self.interval.changed.connect(self._set_interval)
        self.choosers.changed.connect(self.show_image)
        self.choosers.image_changed.connect(self.show_image)
        self.show_image()

    @property
    def inputs(self) -> Inputs | None:
        return self.choosers.value()

    def settings(self) -> Settings:
        """Read the controls. Raises `ValueError` for choices that do not go together."""
        return Settings(
            self.inputs,
            self.parameters.value(),
            self.visible_only.isChecked(),
            self.all_planes.isChecked(),
            self.chosen_extras(),
            self.parameters.chosen,
            self.parameters.tuned,
            self.engine.value(),
            self.device.value(),
        )

    def restore(self, settings: Settings) -> None:
        """Set every control, and start nothing."""
        with QSignalBlocker(self):
            if settings.inputs is not None:
                self.choosers.choose(settings.inputs)
            self.parameters.fill(settings.parameters)
            self.parameters.chosen, self.parameters.tuned = settings.chosen, settings.tuned
            self.device.offer([settings.device])
            for name in ("engine", "device", "visible_only", "all_planes"):
                getattr(self, name).set_value(getattr(settings, name))
            for role, box in self.extras.items():
                box.setChecked(role in settings.extras)
        self.show_image()

    def take_sizes(self, sizes: Sizes) -> bool:
        """Give an image of unknown pixel size these steps, by their axis's letter. Returns whether it took them."""
        inputs, axis = self.inputs, self._linked_axis()
        if inputs is None or not {"Y", "X"} <= sizes.keys() or str(inputs.image.units[-1]) != "pixel":
            return False
        steps = {-2: sizes["Y"], -1: sizes["X"]}
        if axis is not None and (letter := "T" if self.parameters.planes.value() == "time" else "Z") in sizes:
            steps[axis] = sizes[letter]
        self._set_steps(steps)
        return True

    def chosen_extras(self) -> frozenset[str]:
        return frozenset(role for role, box in self.extras.items() if box.isChecked())

    def show_image(self) -> None:
        """Show the chosen image's sizes, and offer only what applies to it."""
        inputs = self.inputs
        source = None if inputs is None else inputs.source()
        self.pixel_size.show_source(source)
        is_stack, planes = inputs is not None and len(inputs.shape) > 2, self.parameters.planes.value()
        self.all_planes.setEnabled(is_stack)
        self.parameters.planes.setEnabled(is_stack)
        self.spacing.setVisible(planes == "depth")
        self.interval.setVisible(planes == "time")
        names = [] if inputs is None else inputs.channel_names
        self.parameters.channels.offer(names)
        self.parameters.channels.setEnabled(len(names) > 1)
        width, unit = self._pixel_width()
        self._step_unit.setText({"time": "s", "depth": unit.replace("pixel", "px")}.get(planes, ""))
        if inputs is None or source is None:
            return
        with QSignalBlocker(self.spacing):  # the tables take the layer's own spacing, where it has one
            self.spacing.set_value(
                (section_spacing(source, len(inputs.shape)) or self.parameters.plane_spacing) * width
            )
        for name in PLACEMENT:
            getattr(inputs.image.events, name).connect(self.show_image)
        if planes == "time" and (axis := self._linked_axis()) is not None:
            seconds = SECONDS.get(unit_symbols(source, len(inputs.shape))[axis], 0)
            with QSignalBlocker(self.interval):
                self.interval.set_value(abs(source.scale[axis]) * seconds)

    def minimumSizeHint(self) -> QSize:
        """Return a size that fits everything but the advanced controls, with a scroll bar beside it."""
        size, bar = self._page.minimumSizeHint(), self.verticalScrollBar()
        width = size.width() + (bar.sizeHint().width() if bar else 0)
        return QSize(width, self._main.sizeHint().height() + self.advanced.toggleButton().sizeHint().height() + 12)

    def _pixel_width(self) -> tuple[float, str]:
        if (inputs := self.inputs) is None:
            return 1.0, "pixel"
        source, ndim = inputs.source(), len(inputs.shape)
        return float(np.sqrt(abs(np.linalg.det(plane_metric(source, ndim))))), unit_symbols(source, ndim)[-1]

    def _channels_changed(self) -> None:
        """Outline all the channels again if some of those that were chosen have gone."""
        inputs, channels = self.inputs, self.parameters.channels
        if inputs is not None and max(channels.value(), default=0) >= len(inputs.channel_names):
            with QSignalBlocker(self):
                channels.set_value(())

    def _linked_axis(self) -> int | None:
        """Return the axis of time or depth, counted from the end."""
        if (inputs := self.inputs) is None:
            return None
        axis = axis_to_link(self.parameters.planes.value(), len(inputs.shape), inputs.source().axis_labels)
        return None if axis is None else axis - len(inputs.shape)

    def _planes_changed(self) -> None:
        """Tick all planes if they are linked, since they are then solved together, and use the layer's spacing."""
        controls, inputs = self.parameters, self.inputs
        if inputs is not None and (axis := self._linked_axis()) is not None:
            if not controls.filling:
                self._take_step_from_file(inputs, axis)
            with QSignalBlocker(self):
                self.all_planes.setChecked(True)
                spacing = section_spacing(inputs.source(), len(inputs.shape))
                if spacing and not controls.filling and "plane_spacing" not in controls.chosen:
                    controls.set_plane_spacing(spacing if controls.planes.value() == "depth" else 1.0, chosen=False)
            if not controls.filling:
                self.changed.emit()
        self.show_image()

    def _take_step_from_file(self, inputs: Inputs, axis: int) -> None:
        """Give the linked axis its file's interval or spacing, which Fiji may record under another axis's name."""
        letter, units = ("T", SECONDS) if self.parameters.planes.value() == "time" else ("Z", METRES)
        found, unit = description_of(inputs.image), unit_symbols(inputs.source(), len(inputs.shape))[axis]
        if found is not None and letter in found.sizes and unit not in units:
            self._set_steps({axis: found.sizes[letter]})

    def _set_pixel_size(self, height: float, width: float, unit: str) -> None:
        steps, inputs, axis = {-2: (height, unit), -1: (width, unit)}, self.inputs, self._linked_axis()
        if inputs is not None and axis is not None and self.parameters.planes.value() == "depth":
            if unit_symbols(inputs.source(), len(inputs.shape))[axis] in METRES and unit in METRES:
                self._set_steps(steps)  # the sections stay where they are, and so lie another number of pixels apart
                self.parameters.set_plane_spacing(
                    section_spacing(inputs.source(), len(inputs.shape)) or 1.0, chosen=False
                )
                self.show_image()
                self.changed.emit()
                return
            steps[axis] = (self.parameters.plane_spacing * width, unit)
        self._set_steps(steps)

    def _spacing_typed(self) -> None:
        (width, unit), (least, most) = self._pixel_width(), LIMITS["plane_spacing"]
        if not least <= self.spacing.value() / width <= most:
            self.refused.emit(f"Sections must lie from {least * width:g} to {most * width:g} {unit} apart.")
            self.show_image()
        elif (axis := self._linked_axis()) is not None:
            self.parameters.set_plane_spacing(float(f"{self.spacing.value() / width:.6g}"), chosen=True)
            self._set_steps({axis: (self.spacing.value(), unit)})
            self.changed.emit()

    def _set_interval(self) -> None:
        if (axis := self._linked_axis()) is not None:
            self._set_steps({axis: (self.interval.value(), "s") if self.interval.value() else (1.0, "pixel")})

    def _set_steps(self, steps: Steps) -> None:
        if (inputs := self.inputs) is not None:
            set_steps(self._viewer, inputs, steps, self.resized.emit)
            self.show_image()
            self.resized.emit()  # for the move of the view

    def _lay_out(self) -> None:
        parameters, choosers = self.parameters, self.choosers
        main = self._main = form_layout()
        main.addRow("Image", choosers.image.native)
        main.addRow("Pixel size", self.pixel_size)
        self._step_unit = QLabel()
        steps = (self.spacing, self.interval, self._step_unit)
        main.addRow("Planes", row(parameters.planes, *steps, stretch=parameters.planes))
        main.addRow(row(self.auto, self.defaults, self.reuse, self.load))
        main.addRow("Find", parameters.structure)
        for text, slider in (
            ("Line width", parameters.line_width),
            ("Patch size R", parameters.patch_size),
            ("Boundary λ<sub>B</sub>", parameters.boundary_weight),
            ("Colour λ<sub>C</sub>", parameters.color_weight),
        ):
            main.addRow(label := QLabel(text), slider)
            label.setToolTip(slider.toolTip())
            label.setBuddy(slider.slider)
            for part in (slider.slider, slider.box):
                part.setAccessibleName(text.replace("<sub>", "_").removesuffix("</sub>"))
        main.addRow(parameters.guide)
        main.addRow(self.all_planes, self.visible_only)
        main.addRow(self.extras["regions"], self.extras["graph"])

        advanced = form_layout()
        advanced.addRow("Channels", choosers.channels)
        advanced.addRow("Outline", parameters.channels)
        advanced.addRow("Mask", row(choosers.mask.native, choosers.invert_mask, stretch=choosers.mask.native))
        advanced.addRow("Quality", parameters.quality)
        advanced.addRow("Wedges", parameters.wedges)
        advanced.addRow("Lighting", parameters.color_model)
        advanced.addRow("Stride", row(parameters.stride, parameters.refine, stretch=parameters.refine))
        advanced.addRow("Device", self.device)
        advanced.addRow("Engine", self.engine)
        advanced.addRow(self.extras["vertex_votes"], self.extras["sketch"])
        content = QWidget()
        content.setLayout(advanced)
        self.advanced.setContent(content)
        self.advanced.setDuration(0)
        self.advanced.collapse(animate=False)
        if (margins := self.advanced.layout()) is not None:
            margins.setContentsMargins(0, 0, 0, 0)

        page = self._page = _Page()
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
