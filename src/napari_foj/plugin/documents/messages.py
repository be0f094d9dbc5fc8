"""The status line's words."""

from ...model.parameters import Parameters
from ...regions.confidence import LOW_CONFIDENCE
from ...result import Result
from ...walls.corrections import regions_edited
from ..inputs.settings import Suggestion
from ..inputs.viewport import VIEW_SIDE
from ..work.tasks import Frame, Request
from .document import Document, is_corrected

AS_CORRECTED = "This plane is shown as you corrected it. Run solves it again."
# Messages are written for callers in Python. Where the widget has its own remedy, they name that.
_IN_THE_WIDGET = {
    "patch_size (R)": "R",
    "Lower patch_size": "Lower R",
    "Analyse a part of the image": "Turn on “Visible region only” or turn off “All planes”",
    "The mask must be true where a value is known.": "Paint the mask over the part to analyse, or invert it.",
    "pass channel_axis=-1": "say so under Advanced > Channels",
    "pass channel_axis=-2": "move it to the front",
    "structure='edges'": "edges",
}
_CHOICES = {"structure": "Find", "line_width": "Line width", "guide": "Guide", "channels": "Outline"}


def under_way(frame: Frame | None, request: Request, suggestion: Suggestion | None) -> str:
    share = "0%" if frame is None else _share(frame)
    return f"Solving {_scope(request)}… {share} {_describe_auto_choice(request, suggestion)}".strip()


def outcome(frame: Frame, confidence: float | None, suggestion: Suggestion | None, other_axes: bool) -> str:
    """Say how a run ended, if this frame is its last. `other_axes`: the canvas does not show the last two."""
    result, request = frame.result, frame.request
    if result.progress < 1:
        return f"Stopped at {_share(frame)}."
    seen, solved = _describe_auto_choice(request, suggestion), f"Solved {_scope(request)} in {frame.seconds:.1f} s"
    if confidence is not None and confidence < LOW_CONFIDENCE:
        sentences = [
            f"Low confidence ({confidence:.2f}): many regions in {_scope(request)} are probably wrong. "
            "Try another R, another kind of wall under Find, or show it a few cells in the Teach tab."
        ]
    elif confidence is not None:
        sentences = [f"{solved}, with confidence {confidence:.2f}."]
    else:
        sentences = [f"{solved}." if seen else f"{solved}; {result.calibration.describe()}."]
    if is_corrected(result):
        sentences.append("Your corrections were carried over.")
    elif frame.follows_corrections:
        sentences.append("Your corrections are not in this result; Undo brings them back.")
    sentences.append(seen)
    if other_axes:
        rows, columns = request.stack.shape[-2:]
        sentences.append(f"These are its last two axes ({rows} × {columns}), not the two on show.")
        sentences.append("To solve those, transpose the layer’s data so that they come last.")
    sentences += [*request.notes, *result.notes]
    if frame.total == 1 and not result.boundaries.any():
        sentences.append("No boundaries were found.")
    return " ".join(filter(None, sentences))


def suggested(name: str, suggestion: Suggestion) -> str:
    parameters = suggestion.parameters
    planes = {"time": " The planes are a movie.", "depth": " The planes are a volume."}.get(parameters.planes, "")
    text = f"In “{_short(name)}” {_seen(suggestion)} It chose {_sliders(parameters)}.{planes}"
    if kept := ", ".join(words for field, words in _CHOICES.items() if field in suggestion.kept):
        text += f" It kept your {kept}; Defaults frees it."
    return text


def steered(before: Result, after: Result) -> str:
    if not regions_edited(before):
        return "Found the regions again."
    if regions_edited(after):
        return "Found the regions again, with your corrections. Undo goes back."
    return "Found the regions again. They replace those that you corrected, which Undo brings back."


def opened(document: Document) -> str:
    if (result := document.result) is None:
        return ""
    corrections = ", with your corrections" if is_corrected(result) else ""
    return " ".join([f"This is the result of “{result.source.name}”{corrections}.", *result.notes])


def earlier_run(result: Result) -> str:
    return f"This is the run with {_sliders(result.parameters)}."


def describe_run(result: Result) -> str:
    """Summarise a run: R, both λ, and whatever else differs from a finished run with the defaults."""
    parameters, usual = result.parameters, Parameters()
    words = [f"R={parameters.patch_size}", f"λB={parameters.boundary_weight:g}", f"λC={parameters.color_weight:g}"]
    others = {
        "quality": parameters.quality,
        "wedges": f"M={parameters.wedges}",
        "color_model": "shaded",
        "stride": f"stride={parameters.stride}",
        "refine": "unrefined",
        "guide": "guide",
        "taught_guide": "taught",
        "planes": parameters.planes,
    }
    words += [word for name, word in others.items() if getattr(parameters, name) != getattr(usual, name)]
    if parameters.structure != "edges":
        words.append(f"{parameters.structure.replace('_', '-')}={parameters.line_width:g}px")
    if result.progress < 1:
        words.append("unfinished")
    return " ".join(words)


def failure(error: Exception) -> str:
    text = str(error)
    if isinstance(error, MemoryError) or "out of memory" in text.lower():
        return f"Out of memory. Turn on “Visible region only”, or choose a lower quality or another device. {text}"
    if not isinstance(error, ValueError | TypeError):
        return f"The analysis failed with {type(error).__name__}: {text}"
    for python, widget in _IN_THE_WIDGET.items():
        text = text.replace(python, widget)
    return text


def _sliders(parameters: Parameters) -> str:
    return f"R = {parameters.patch_size}, λB = {parameters.boundary_weight:g} and λC = {parameters.color_weight:g}"


def _describe_auto_choice(request: Request, suggestion: Suggestion | None) -> str:
    """Say what Auto saw, if it chose this run's parameters."""
    return _seen(suggestion) if suggestion is not None and suggestion.parameters == request.parameters else ""


def _seen(suggestion: Suggestion) -> str:
    text = f"Auto saw {suggestion.description}."
    if not suggestion.parameters.guide and "guide" not in suggestion.kept:
        text += " If it has cells, show it a few in the Teach tab."
    return f"{text} Separate objects is ticked under Regions." if suggestion.parameters.objects else text


def _share(frame: Frame) -> str:
    if frame.total == 1:
        return f"{frame.result.progress:.0%}"
    planes = frame.result.boundaries[..., 0, 0].size
    return f"{frame.finished:,} of {frame.total:,} {'planes' if frame.total == planes else 'tiles'}"


def _scope(request: Request) -> str:
    parts = []
    if request.window is not None:
        sides = [cut.stop - cut.start for cut in request.window]
        parts.append(f"the {'middle' if max(sides) == VIEW_SIDE else 'visible'} {sides[0]} × {sides[1]} pixels")
    if request.plane is not None and max(request.stack.shape[:-2]) > 1:
        parts.append(f"plane {', '.join(map(str, request.plane))}")
    return " of ".join([*parts, f"“{_short(request.source.name)}”"])


def _short(name: str) -> str:
    return name if len(name) <= 24 else f"{name[:14]}…{name[-9:]}"
