"""One image's parameters: the flags over Auto, and Auto over the parameter file."""

from dataclasses import replace

import numpy as np

from ..auto.choose import choose, with_auto_size
from ..io.read.description import named_planes, section_spacing
from ..jobs.stack import Stack
from ..model.axes import plane_metric, unit_symbols
from ..model.execution import Check, never_cancel
from ..model.parameters import Parameters
from ..model.planes import axis_to_link
from ..model.source import Source
from .options import Options

_SIZES = frozenset({"cell_size", "patch_size", "line_width", "stride"})
_SPECIMENS = {"time": "the frames of a movie", "depth": "the sections of a volume"}


def choose_parameters(
    stack: Stack, source: Source, options: Options, assumed: str = "", check: Check = never_cancel
) -> tuple[Parameters, tuple[str, ...]]:
    """Return an image's parameters, and sentences on what was chosen. `assumed` is as in `ImageFile`."""
    parameters, notes = _with_planes(options.parameters, source, stack.shape, options, assumed)
    if options.channels:
        parameters = replace(parameters, channels=channel_numbers(options.channels, source, stack.channels))
    if _SIZES.intersection(options.flags) and "auto_size" not in options.flags:
        parameters = replace(parameters, auto_size=False)
    if options.auto:
        choice = choose(stack, parameters, options.chosen | ({"channels"} if options.channels else set()), check)
        parameters = choice.parameters
        seen = f"Auto saw {choice.description}, with {stack.calibration().describe()}"
        notes = (f"{seen}; {_choices(parameters, options)}.", *notes)
    elif (suited := with_auto_size(stack, parameters, check)) != parameters:
        sizes = f"{suited.cell_size:.0f} px across, not {parameters.cell_size:.0f}"
        parameters, notes = suited, (f"Its cells are about {sizes}, so R is {suited.patch_size}.", *notes)
    return parameters, (*notes, *_unused_flags(parameters, options))


def channel_numbers(wanted: tuple[str, ...], source: Source, count: int) -> tuple[int, ...]:
    """Find channels that are given by number or by name. "all" gives none, which means every one."""
    if wanted == ("all",):
        return ()
    names = [name.casefold() for name in source.channel_names]
    numbers = []
    for channel in wanted:
        if channel.isdecimal() and int(channel) < count:
            numbers.append(int(channel))
        elif names.count(channel.casefold()) == 1:
            numbers.append(names.index(channel.casefold()))
        else:
            known = ", ".join(f"{at} ({name})" for at, name in enumerate(source.channel_names))
            raise ValueError(f"It has no one channel {channel!r}. Give --channels from {known or f'0 to {count - 1}'}.")
    return tuple(numbers)


def with_given_spacing(source: Source, parameters: Parameters, options: Options, shape: tuple[int, ...]) -> Source:
    """Put the user's distance between sections in place of the file's, so that every table has it."""
    ndim = len(shape)
    axis = axis_to_link(parameters.planes, ndim, source.axis_labels)
    if axis is None or parameters.planes != "depth" or "plane_spacing" not in options.flags:
        return source
    scale, units = list(source.scale or [1.0] * ndim), unit_symbols(source, ndim)
    scale[axis] = parameters.plane_spacing * float(np.linalg.norm(plane_metric(source, ndim)[:, 1]))
    units[axis] = units[-1]
    return replace(source, scale=tuple(scale), units=tuple(units))


def _with_planes(
    parameters: Parameters, source: Source, shape: tuple[int, ...], options: Options, assumed: str
) -> tuple[Parameters, tuple[str, ...]]:
    named = named_planes(source, shape)
    if named and "planes" not in options.chosen:
        if options.auto:
            parameters = replace(parameters, planes=named)
        elif parameters.planes == "apart":
            return parameters, (f"Each plane is analysed alone; --planes {named} links them as {_SPECIMENS[named]}.",)
    axis = axis_to_link(parameters.planes, len(shape), source.axis_labels)
    if axis is None or shape[axis] == 1:
        return parameters, ()
    label = source.axis_labels[axis] if source.axis_labels else ""
    notes = [f"Its {shape[axis]} planes along {label or f'axis {axis}'} are linked as {_SPECIMENS[parameters.planes]}."]
    if parameters.planes == "depth":
        own = section_spacing(source, len(shape))
        if own and "plane_spacing" not in options.flags:
            parameters = replace(parameters, plane_spacing=own)
            if "Z" in assumed:
                notes.append("It states no depth, so they lie one unit apart, as in ImageJ; --plane-spacing gives it.")
        elif own and "Z" not in assumed and abs(parameters.plane_spacing / own - 1) > 0.01:
            given = f"{parameters.plane_spacing:g}"
            notes.append(
                f"Its sections lie {own:.3g} pixels apart, but plane_spacing is {given}, which the tables use."
            )
        elif not own and "plane_spacing" not in options.chosen:
            notes.append("Their distance is not known, so voxels are taken for cubes; --plane-spacing gives it.")
    return parameters, tuple(notes)


def _choices(parameters: Parameters, options: Options) -> str:
    """List the parameters that Auto chose, and those that it was told to keep."""
    tuned, defaults = ("patch_size", "boundary_weight", "color_weight"), vars(Parameters())
    chose, kept = [], []
    for name, value in vars(parameters).items():
        text = f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
        if name in options.chosen:
            kept.append(text)
        elif name in tuned or value != defaults[name]:
            chose.append(text)
    return ", and ".join(f"{verb} {', '.join(texts)}" for verb, texts in (("it chose", chose), ("kept", kept)) if texts)


def _unused_flags(parameters: Parameters, options: Options) -> list[str]:
    needs = {
        "line_width": (parameters.structure != "edges", "--structure bright_lines or dark_lines"),
        "cell_size": (parameters.guide, "--guide"),
        "auto_size": (parameters.guide, "--guide"),
        "plane_spacing": (parameters.planes == "depth", "--planes depth"),
    }
    return [
        f"--{name.replace('_', '-')} is not used without {need}."
        for name, (used, need) in needs.items()
        if name in options.flags and not used
    ]
