"""One image's parameters: the flags over Auto, and Auto over the parameter file."""

from dataclasses import asdict, replace

from ..auto.choose import choose
from ..io.read.description import named_planes, section_spacing
from ..jobs.stack import Stack
from ..model.parameters import Parameters
from ..model.planes import axis_to_link
from ..model.source import Source
from .arguments import Options

_SPECIMENS = {"time": "the frames of a movie", "depth": "the sections of a volume"}


def choose_parameters(stack: Stack, source: Source, settings: Options) -> tuple[Parameters, tuple[str, ...]]:
    """With sentences on what was chosen."""
    parameters, notes = _with_planes(settings.parameters, source, stack.shape, settings)
    if settings.auto:
        choice = choose(stack, parameters, settings.chosen)
        parameters = choice.parameters
        seen = f"Auto saw {choice.description}, with {stack.calibration().describe()}"
        if "objects" in choice.description and not parameters.objects:
            notes += ("The background counts as a region; --objects leaves it out.",)
        notes = (f"{seen}; {_choices(parameters, settings)}.", *notes)
    return parameters, (*notes, *_unused_flags(parameters, settings))


def _with_planes(
    parameters: Parameters, source: Source, shape: tuple[int, ...], settings: Options
) -> tuple[Parameters, tuple[str, ...]]:
    named = named_planes(source, shape)
    if named and "planes" not in settings.chosen:
        if settings.auto:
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
        given = "plane_spacing" in (settings.flags if settings.auto and own else settings.chosen)
        if own and not given:
            parameters = replace(parameters, plane_spacing=own)
        elif own and abs(parameters.plane_spacing / own - 1) > 0.01:
            notes.append(f"Its sections lie {own:.3g} pixels apart, but plane_spacing is {parameters.plane_spacing:g}.")
        elif not own and not given:
            notes.append("Their distance is not known, so voxels are taken for cubes; --plane-spacing gives it.")
    return parameters, tuple(notes)


def _choices(parameters: Parameters, settings: Options) -> str:
    """What Auto chose, and what it was told."""
    tuned, defaults = ("patch_size", "boundary_weight", "color_weight"), asdict(Parameters())
    chose, kept = [], []
    for name, value in asdict(parameters).items():
        text = f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
        if name in settings.chosen:
            kept.append(text)
        elif name in tuned or value != defaults[name]:
            chose.append(text)
    return ", and ".join(f"{verb} {', '.join(texts)}" for verb, texts in (("it chose", chose), ("kept", kept)) if texts)


def _unused_flags(parameters: Parameters, settings: Options) -> list[str]:
    needs = {
        "line_width": (parameters.structure != "edges", "--structure bright_lines or dark_lines"),
        "cell_size": (parameters.guide, "--guide"),
        "plane_spacing": (parameters.planes == "depth", "--planes depth"),
    }
    return [
        f"--{name.replace('_', '-')} is not used without {need}."
        for name, (used, need) in needs.items()
        if name in settings.flags and not used
    ]
