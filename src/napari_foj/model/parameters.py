"""The settings of an analysis: the only place where their defaults and limits live."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral, Real

from .taught_guide import TaughtGuide

LIMITS: dict[str, tuple[float, float]] = {
    "patch_size": (5, 127),
    "boundary_weight": (0.0, 100.0),
    "color_weight": (0.0, 100.0),
    "wedges": (3, 4),
    "line_width": (1.0, 30.0),
    "cell_size": (5.0, 1000.0),
    "region_detail": (0.0, 1.0),
    "min_area": (1, 10**9),
    "plane_spacing": (0.01, 1000.0),
}
CHOICES: dict[str, tuple[str, ...]] = {
    "color_model": ("constant", "linear"),
    "quality": ("draft", "balanced", "best", "paper"),
    "structure": ("edges", "bright_lines", "dark_lines"),
    "planes": ("apart", "time", "depth"),
}
MAX_CHANNELS = 128
# These act on a finished field, so changing them needs no new run.
REGION_SETTINGS = ("region_detail", "min_area", "objects")

# Patches that overlap along one side of a patch. The cost grows with its square, whatever the patch size.
_OVERLAP = {"draft": 4.2, "balanced": 6.5, "best": 9.5}
# The guide starts each line near its place, so fewer patches are needed to outvote those that go astray.
_GUIDED_OVERLAP = {"draft": 4.2, "balanced": 4.2, "best": 6.5}
# The guide bins an image as far as leaves its cells this many pixels across.
_GUIDED_SIZE = 27
_PATCH_IN_CELLS, _PATCH_IN_WIDTHS, _LEAST_PATCH, _MOST_PATCH = 0.55, 3.5, 11, 41
_MOST_SLOPED_PATCH = 13  # the shading within a cell is linear over no more than this


@dataclass(frozen=True)
class Parameters:
    """How to analyse an image.

    Parameters
    ----------
    patch_size : int
        R, the side of a patch in pixels, and the scale of detail. Raise it against noise, or to drop small regions;
        lower it for small cells, short walls and vertices that lie close together.
    boundary_weight : float
        λ_B, how strongly overlapping patches must agree on boundaries, and the stiffness of walls. Near 0 they follow
        every lobe, and at 10 they run straight from vertex to vertex.
    color_weight : float
        λ_C, how strongly they must agree on colours. Raise it to join regions of like shade and part unlike ones.
    wedges : int
        M, the most wedges around a vertex: 3, or 4 for X-junctions.
    color_model : {"constant", "linear"}
        The colour inside a wedge. "linear" suits shading and uneven illumination.
    quality : {"draft", "balanced", "best", "paper"}
        Time against accuracy. "paper" is the published schedule and objective, and is far slower.
    stride : int, optional
        Pixels between patches, from 1 to `patch_size`. By default it follows `patch_size` and `quality`.
    refine : bool
        False stops after the search, in which neither λ plays a part.
    structure : {"edges", "bright_lines", "dark_lines"}
        What a boundary looks like: a step, or a thin line such as a stained membrane or an etched grain boundary.
    line_width : float
        The full width of those lines at half their height, in pixels. Unused for edges.
    guide : bool
        Whether a small trained network helps to close the walls of cells, grains or nuclei. Never with "paper".
    cell_size : float
        About how many pixels across those cells are, as Auto measures it. With the guide, R is judged against it.
    region_detail : float
        From 0 for fewer regions to 1 for more.
    min_area : int
        A region of fewer pixels joins a neighbour.
    objects : bool
        Whether the regions are separate objects, such as nuclei, on a background of 0.
    planes : {"apart", "time", "depth"}
        What a stack's planes are: unrelated images, the frames of a movie, or the sections of a volume. With the last
        two they borrow from one another, and a cell has one label in all of them.
    plane_spacing : float
        For "depth", the distance between sections over the size of a pixel.
    channels : tuple of int
        The channels to outline, numbered from 0; all of them if empty. Every channel is measured in any case.
    taught_guide : optional
        The guide that `teach` made, in place of the one that ships.
    auto_size : bool
        Whether a run first measures the cells, and suits `cell_size`, R and `line_width` to them if they are far larger
        or smaller. `teach` turns it on. The result's parameters hold the sizes that were used.
    """

    patch_size: int = 21
    boundary_weight: float = 0.02
    color_weight: float = 0.1
    wedges: int = 3
    color_model: str = "constant"
    quality: str = "balanced"
    stride: int | None = None
    refine: bool = True
    structure: str = "edges"
    line_width: float = 3.0
    guide: bool = False
    cell_size: float = 30.0
    region_detail: float = 0.5
    min_area: int = 12
    objects: bool = False
    planes: str = "apart"
    plane_spacing: float = 1.0
    channels: tuple[int, ...] = ()
    taught_guide: TaughtGuide | None = None
    auto_size: bool = field(default=False, compare=False)  # it acts before a run, so it tells no two results apart

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            self._check_number(name, low, high)
        for name, choices in CHOICES.items():
            if not isinstance(value := getattr(self, name), str) or value not in choices:
                raise ValueError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}.")
        if self.stride is not None:
            self._check_number("stride", 1, self.patch_size, " (the patch size), or None")
        for name in ("refine", "guide", "objects", "auto_size"):
            if (value := getattr(self, name)) not in (True, False):
                raise TypeError(f"{name} is {value!r}; give True or False.")
            object.__setattr__(self, name, bool(value))
        self._check_channels()
        if isinstance(self.taught_guide, dict):  # as `dataclasses.asdict` leaves it, or as a file holds it
            is_raw = isinstance(self.taught_guide.get("weights"), bytes)
            guide = TaughtGuide(**self.taught_guide) if is_raw else TaughtGuide.from_record(self.taught_guide)
            object.__setattr__(self, "taught_guide", guide)
        if not isinstance(self.taught_guide, TaughtGuide | None):
            raise TypeError("taught_guide is not a guide; take it from the parameters that teach() returns.")
        if self.quality == "paper":
            object.__setattr__(self, "guide", False)
        if self.structure != "edges" and self.quality == "paper":
            raise ValueError("The paper has no model of thin lines; choose structure='edges' or another quality.")
        if self.structure != "edges" and self.color_model == "linear":
            raise ValueError("Thin lines have constant colour; choose color_model='constant' or structure='edges'.")

    def _check_channels(self) -> None:
        remedy = f"give the numbers of channels, from 0 to {MAX_CHANNELS - 1}, as in (0, 2), or () for all"
        channels = list(self.channels) if isinstance(self.channels, Iterable) else [self.channels]
        if any(isinstance(each, bool) or not isinstance(each, Integral) for each in channels):
            raise TypeError(f"channels is {self.channels!r}; {remedy}.")
        if not all(0 <= each < MAX_CHANNELS for each in channels):
            raise ValueError(f"channels is {self.channels!r}, which is out of range; {remedy}.")
        object.__setattr__(self, "channels", tuple(sorted(set(map(int, channels)))))

    def _check_number(self, name: str, low: float, high: float, note: str = "") -> None:
        """Check one number, and store it as a plain `int` or `float` as its limits are."""
        value, whole = getattr(self, name), isinstance(low, int)
        remedy = f"give a {'whole ' * whole}number from {low:g} to {high:g}{note}"
        if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
            raise TypeError(f"{name} is {value!r}; {remedy}.")
        if not low <= float(value) <= high:
            raise ValueError(f"{name} is {value}, which is out of range; {remedy}.")
        object.__setattr__(self, name, int(float(value)) if whole else float(value))


def effective_stride(parameters: Parameters) -> int:
    """The pixels between patches that these parameters ask for or imply."""
    if parameters.stride is not None:
        return parameters.stride
    if parameters.quality == "paper":
        return 1
    overlap = (_GUIDED_OVERLAP if parameters.guide and parameters.structure != "edges" else _OVERLAP)[
        parameters.quality
    ]
    return max(1 if parameters.quality == "best" else 2, round(parameters.patch_size / overlap))


def natural_patch_size(parameters: Parameters) -> int:
    """Give the R that suits the cells: it holds one junction, and enough ground beside a line to tell its height."""
    for_lines = 0 if parameters.structure == "edges" else _PATCH_IN_WIDTHS * parameters.line_width
    most = _MOST_SLOPED_PATCH if parameters.color_model == "linear" else _MOST_PATCH
    return int(min(max(_PATCH_IN_CELLS * parameters.cell_size, for_lines, _LEAST_PATCH), most)) | 1


def coarseness(parameters: Parameters) -> float:
    """Give R over the R that suits the cells: above 1 the user asks for less detail, and below 1 for more."""
    return parameters.patch_size / natural_patch_size(parameters) if parameters.guide else 1.0


def guide_cell_size(parameters: Parameters) -> float:
    """Give the size of cell that the guide looks for. It follows R in steps, so a small move reuses its maps."""
    return parameters.cell_size * 2 ** (int(1.5 * math.log2(coarseness(parameters))) / 2)


def binning_for(cell_size: float) -> int:
    """Give the side of the squares of pixels that the guide takes as one, to see cells of this size."""
    return max(1, int(cell_size / _GUIDED_SIZE))


def sizes_binned_by(binning: int) -> tuple[int, int]:
    """Give the least and the greatest whole cell size for which `binning_for` gives this binning."""
    return _GUIDED_SIZE * binning * (binning > 1), _GUIDED_SIZE * (binning + 1) - 1


def guide_binning(parameters: Parameters) -> int:
    return binning_for(guide_cell_size(parameters))


def reach_in_planes(parameters: Parameters) -> int:
    """How many planes on each side a plane borrows from. Walls slant, so a volume's reach about two pixels."""
    return {"apart": 0, "time": 3, "depth": min(int(2.5 / parameters.plane_spacing), 2)}[parameters.planes]
