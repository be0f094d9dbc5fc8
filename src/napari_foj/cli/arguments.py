"""The command's arguments."""

import argparse
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

from .. import __version__
from ..batch.options import Options
from ..batch.values import existing_path, parse_axes, parse_channels, parse_crop, parse_pixel_size
from ..io.settings import Settings, read_parameter_file
from ..model.execution import ENGINES
from ..model.parameters import CHOICES, Parameters
from ..model.vertices import DEFAULT_THRESHOLD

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
    "auto_size": "suit the sizes to cells that are far from --cell-size; on in a file from teach, unless you give one",
}


def parse(argv: Sequence[str] | None) -> tuple[argparse.Namespace, Options]:
    parser = argparse.ArgumentParser(prog="napari-foj", description="The Field of Junctions, without a display.")
    parser.add_argument("--version", action="version", version=f"napari-foj {__version__}")
    summary = "Find boundaries, vertices and regions in image files, and measure them."
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    command = commands.add_parser(
        "analyze", help=summary, description=summary, usage="%(prog)s INPUT [INPUT ...] --out DIR [options]"
    )
    _add_arguments(command)
    summary = "Teach the guide on images whose cells are labelled, and write a parameter file for analyze."
    teach = commands.add_parser(
        "teach",
        help=summary,
        description=summary,
        usage="%(prog)s INPUT [INPUT ...] --labels PATH --out JSON [options]",
    )
    _add_teaching_arguments(teach)
    arguments = parser.parse_args(argv)
    if arguments.command == "teach":
        return arguments, _teaching_options(arguments, teach)
    return arguments, _resumed(arguments, command) if arguments.resume else _options(arguments, command)


def _options(arguments: argparse.Namespace, command: argparse.ArgumentParser) -> Options:
    flags = {name: value for name in _PARAMETER_HELP if (value := getattr(arguments, name)) is not None}
    file = _parameter_file(arguments, command)
    try:
        parameters = replace(file.parameters, **flags)
    except (TypeError, ValueError) as error:
        command.error(str(error))
    if flags.get("guide") and parameters.quality == "paper":
        command.error("The paper's method has no guide; leave out --guide, or choose another --quality.")
    if arguments.threshold is None:
        arguments.threshold = file.threshold
    if not 0 <= arguments.threshold <= 1:
        command.error(f"--threshold is {arguments.threshold}; give a score from 0 to 1.")
    if arguments.labels and (arguments.zarr or not arguments.geometry):
        command.error("--labels gives regions to measure in memory; leave out --zarr and --no-geometry.")
    described = arguments.axes or arguments.pixel_size or file.sizes or arguments.channel_axis is not None
    if arguments.override and not described:
        command.error("--override needs --axes, --channel-axis or --pixel-size. To replace results, use --overwrite.")
    if arguments.invert_mask and not arguments.mask:
        command.error("--invert-mask needs --mask.")
    values = _as_given(arguments, command)
    if "plane_spacing" in file.chosen and not file.exported:  # typed by the user, and not the spacing of another image
        flags["plane_spacing"] = parameters.plane_spacing
    values |= {"parameters": parameters, "flags": flags, "chosen": file.chosen | set(flags)}
    return Options(**values, tuned_size=file.sizes or None)


def _teaching_options(arguments: argparse.Namespace, command: argparse.ArgumentParser) -> Options:
    arguments.out = arguments.out.expanduser()
    if arguments.out.is_dir() or not arguments.out.suffix:
        arguments.out /= "parameters.json"
    if arguments.out.exists() and not arguments.overwrite:
        command.error(f"{arguments.out} already exists. Choose another --out, or pass --overwrite.")
    parameters = _parameter_file(arguments, command).parameters
    return replace(Options(**_as_given(arguments, command)), parameters=parameters)


def _parameter_file(arguments: argparse.Namespace, command: argparse.ArgumentParser) -> Settings:
    try:
        return read_parameter_file(arguments.parameters) if arguments.parameters else Settings()
    except OSError as error:
        command.error(f"Cannot read parameters from {arguments.parameters}: {error.strerror}.")
    except ValueError as error:
        command.error(str(error))


def _as_given(arguments: argparse.Namespace, command: argparse.ArgumentParser) -> dict[str, Any]:
    """Return the arguments that are fields of `Options`."""
    if arguments.axes and arguments.channel_axis is not None:
        command.error("--axes already says where the channels are, with c; leave out --channel-axis.")
    return {field.name: getattr(arguments, field.name) for field in fields(Options) if field.name in arguments}


def _resumed(arguments: argparse.Namespace, command: argparse.ArgumentParser) -> Options:
    """Return the options of the run that --out holds."""
    from ..batch.receipts import earlier_options

    free = ("inputs", "out", "resume", "overwrite", "engine", "device", "scheduler", "command")
    if given := [
        name for name, value in vars(arguments).items() if name not in free and value != command.get_default(name)
    ]:
        command.error(f"--resume takes its settings from --out; leave out --{given[0].replace('_', '-')}.")
    try:
        options = earlier_options(arguments.out.expanduser())
    except ValueError as error:
        command.error(str(error))
    if options is None:
        command.error(f"{arguments.out} holds no finished field, so there are no settings to resume with.")
    return replace(options, overwrite=arguments.overwrite, engine=arguments.engine, device=arguments.device)


def _add_teaching_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="an image file, or a folder of them")
    text = "a label image, or a folder of them with the images' names (default: NAME_masks beside each image)"
    add("--labels", type=existing_path, metavar="PATH", help=text)
    add("--out", "-o", required=True, type=Path, metavar="JSON", help="the parameter file to write")
    add("--complete", action="store_true", help="every cell is labelled, so 0 is background (default: 0 is unknown)")
    add("--parameters", "--params", type=Path, metavar="JSON", help="parameters to start from")
    add("--channels", type=parse_channels, default=(), metavar="LIST", help="those to outline, by number or by name")
    add("--series", type=int, metavar="N", help="one image of a file that holds several, from 0 (default: all)")
    add("--axes", type=parse_axes, metavar="LETTERS", help="for files that do not say, such as tyx, zyx or yxc")
    add("--channel-axis", type=int, metavar="N", help="for files that do not say, the axis that holds channels")
    add("--overwrite", action="store_true", help="replace the parameter file")


def _add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="an image file or OME-Zarr store, or a folder of them")
    add(
        "--out", "-o", required=True, type=Path, metavar="DIR", help="gets a folder for each field, tables and a report"
    )

    add = command.add_argument_group("parameters", _PRECEDENCE).add_argument
    add("--parameters", "--params", type=Path, metavar="JSON", help="the parameters.json of an export")
    add("--auto", action="store_true", help="choose the parameters from each image, but keep any channels given")
    add("--resume", action="store_true", help="go on with the settings of the results in --out, also the widget's")
    text = "the channels to outline, by number from 0 or by name, such as 0,2 or GFP; every channel is measured"
    add("--channels", type=parse_channels, default=(), metavar="LIST", help=text)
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
    add("--series", type=int, metavar="N", help="one image of a file that holds several, from 0 (default: all)")
    add("--subfolders", action=argparse.BooleanOptionalAction, default=True, help="search folders inside folders")
    add("--crop", type=parse_crop, metavar="TOP:BOTTOM,LEFT:RIGHT", help="the pixels to analyse, such as 0:400,100:")
    text = "an image that is 0 where pixels are missing, or a folder of them with the inputs' names"
    add("--mask", type=existing_path, metavar="PATH", help=text)
    add("--invert-mask", action="store_true", help="use the pixels where the mask is 0")
    text = "measure these regions in place of finding them: a label image or skeleton, or a folder as for --mask"
    add("--labels", type=existing_path, metavar="PATH", help=text)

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
        default=True,
        help="write regions and their tables",
    )
    add("--zarr", action="store_true", help="write OME-Zarr tile by tile, for images too large for memory")
    add("--overwrite", action="store_true", help="replace results of other settings or of a file that has changed")

    add = command.add_argument_group("execution").add_argument
    add("--engine", choices=ENGINES, default="auto", help="auto takes numba on a CPU, and torch elsewhere")
    add("--device", help="such as cuda or mps (default: the CPU)")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster, whose workers take files, or tiles with --zarr")
