"""The command's arguments."""

import argparse
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, get_args

from .. import __version__
from ..io.settings import read_chosen_settings
from ..model.execution import ENGINES
from ..model.parameters import CHOICES, Parameters
from ..model.vertices import DEFAULT_THRESHOLD
from .values import Crop, parse_axes, parse_crop, parse_pixel_size

_DEFAULTS: tuple[Parameters, float, frozenset[str]] = Parameters(), DEFAULT_THRESHOLD, frozenset()
_PRECEDENCE = (
    "Flags override --auto and the file. --auto keeps the file's structure and line width, "
    "and, unless it is an export, its guide, cell size and planes."
)
_METAVARS = {"line_width": "PIXELS", "cell_size": "PIXELS", "min_area": "PIXELS", "plane_spacing": "RATIO"}
_PARAMETER_HELP = {
    "patch_size": "R, the side of a patch in pixels; raise it against noise",
    "boundary_weight": "lambda_B; raise it for straighter, fewer contours",
    "color_weight": "lambda_C; raise it in heavy noise",
    "wedges": "3, or 4 for X-junctions",
    "color_model": "linear suits shading and uneven illumination",
    "quality": "time against accuracy; paper is the published schedule, and far slower",
    "stride": "pixels between patches; by default it follows the patch size and quality",
    "refine": "--no-refine stops after the search",
    "structure": "find steps, or the centre lines of thin membranes and grain boundaries",
    "line_width": "the width of those lines in pixels",
    "guide": "let a small trained network close the walls of cells, grains or nuclei",
    "cell_size": "about how wide those cells are, for the guide",
    "region_detail": "from 0 for fewer regions to 1 for more",
    "min_area": "a region of fewer pixels joins a neighbour",
    "objects": "separate objects, such as nuclei, on a background of 0",
    "planes": "unrelated planes, or a movie or a volume in which each cell has one label; --auto goes by the axes",
    "plane_spacing": "the distance between a volume's sections over the size of a pixel (default: the file's, or 1)",
}


@dataclass(frozen=True)
class Options:
    """How to treat each file."""

    parameters: Parameters  # the parameter file's, with the flags over them
    flags: dict[str, Any]  # the parameters that flags gave, which --auto leaves alone
    chosen: frozenset[str]  # their names, and those in the file that count as the user's choice too
    auto: bool
    channel_axis: int | None
    series: int | None
    axes: str | None
    pixel_size: dict[str, tuple[float, str]] | None
    override: bool
    crop: Crop | None
    mask: Path | None
    invert_mask: bool
    threshold: float
    geometry: bool
    zarr: bool
    overwrite: bool
    engine: str
    device: str | None
    batch: frozenset[Path] = frozenset()  # every input, so that an image held in several files is analysed once


def parse(argv: Sequence[str] | None) -> tuple[argparse.Namespace, Options]:
    parser = argparse.ArgumentParser(prog="napari-foj", description="The Field of Junctions, without a display.")
    parser.add_argument("--version", action="version", version=f"napari-foj {__version__}")
    summary = "Find boundaries, vertices and regions in image files, and measure them."
    command = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "analyze", help=summary, description=summary, usage="%(prog)s INPUT [INPUT ...] --out DIR [options]"
    )
    _add_arguments(command)
    arguments = parser.parse_args(argv)

    flags = {name: value for name in _PARAMETER_HELP if (value := getattr(arguments, name)) is not None}
    try:
        base, threshold, chosen = read_chosen_settings(arguments.parameters) if arguments.parameters else _DEFAULTS
        parameters = replace(base, **flags)
    except OSError as error:
        command.error(f"Cannot read parameters from {arguments.parameters}: {error.strerror}.")
    except (TypeError, ValueError) as error:
        command.error(str(error))
    if flags.get("guide") and parameters.quality == "paper":
        command.error("The paper's method has no guide; leave out --guide, or choose another --quality.")
    if arguments.threshold is None:
        arguments.threshold = threshold
    if not 0 <= arguments.threshold <= 1:
        command.error(f"--threshold is {arguments.threshold}; give a score from 0 to 1.")
    if arguments.zarr and arguments.geometry:
        command.error("Regions and the graph need a whole plane in memory, so --zarr does not offer --geometry.")
    if arguments.axes and arguments.channel_axis is not None:
        command.error("--axes already says where the channels are, with c; leave out --channel-axis.")
    if arguments.override and not (arguments.axes or arguments.pixel_size or arguments.channel_axis is not None):
        command.error("--override needs --axes, --channel-axis or --pixel-size. To replace results, use --overwrite.")
    if arguments.mask is not None:
        arguments.mask = Path(os.path.abspath(arguments.mask.expanduser()))
        if not arguments.mask.exists():
            command.error(f"The mask {arguments.mask} does not exist.")
    elif arguments.invert_mask:
        command.error("--invert-mask needs --mask.")
    values: dict[str, Any] = {
        field.name: getattr(arguments, field.name) for field in fields(Options) if field.name in arguments
    }
    values["geometry"] = not arguments.zarr and arguments.geometry is not False
    values |= {"parameters": parameters, "flags": flags, "chosen": chosen | set(flags)}
    return arguments, Options(**values)


def _add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="an image file or OME-Zarr store, or a folder of them")
    add("--out", "-o", required=True, type=Path, metavar="DIR", help="gets a folder for each image, and summary.csv")

    add = command.add_argument_group("parameters", _PRECEDENCE).add_argument
    add("--parameters", "--params", type=Path, metavar="JSON", help="the parameters.json of an export")
    add("--auto", action="store_true", help="choose the parameters from each image")
    for field in (field for field in fields(Parameters) if field.name in _PARAMETER_HELP):
        flag, default = "--" + field.name.replace("_", "-"), field.default
        plain = default is None or isinstance(default, bool) or field.name == "plane_spacing"
        text = _PARAMETER_HELP[field.name] + ("" if plain else f" (default: {default})")
        if isinstance(default, bool):
            add(flag, action=argparse.BooleanOptionalAction, help=text)
        elif field.name in CHOICES:
            add(flag, choices=CHOICES[field.name], help=text)
        else:
            kind = float if float in (field.type, *get_args(field.type)) else int
            add(flag, type=kind, metavar=_METAVARS.get(field.name, "N"), help=text)

    add = command.add_argument_group("input").add_argument
    add("--series", type=int, metavar="N", help="which image of a file that holds several, from 0")
    add("--crop", type=parse_crop, metavar="TOP:BOTTOM,LEFT:RIGHT", help="the pixels to analyse, such as 0:400,100:")
    text = "an image that is 0 where pixels are missing, or a folder of them with the inputs' names"
    add("--mask", type=Path, metavar="PATH", help=text)
    add("--invert-mask", action="store_true", help="use the pixels where the mask is 0")

    add = command.add_argument_group("for files that do not say").add_argument
    add("--axes", type=parse_axes, metavar="LETTERS", help="a letter for each axis, such as tyx, zyx or yxc")
    add("--channel-axis", type=int, metavar="N", help="the axis that holds channels")
    add("--pixel-size", type=parse_pixel_size, metavar="SIZE", help="such as 0.25um, or 0.25um,z=2um,t=30s")
    add("--override", action="store_true", help="apply these three also to files that do say")

    add = command.add_argument_group("output").add_argument
    text = f"the lowest score of a vertex in the table (default: the export's, or {DEFAULT_THRESHOLD})"
    add("--threshold", type=float, metavar="SCORE", help=text)
    add(
        "--geometry",
        action=argparse.BooleanOptionalAction,
        help="write regions and their tables (default, except --zarr)",
    )
    add("--zarr", action="store_true", help="write OME-Zarr tile by tile, for images too large for memory")
    add("--overwrite", action="store_true", help="replace results of other settings or of a file that has changed")

    add = command.add_argument_group("execution").add_argument
    add("--engine", choices=ENGINES, default="auto", help="auto takes numba on a CPU, and torch elsewhere")
    add("--device", help="such as cuda or mps (default: the CPU)")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster, whose workers take files, or tiles with --zarr")
