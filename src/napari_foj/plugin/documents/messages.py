"""The status line's words."""

from ...result import Result
from ...walls.corrections import regions_edited
from ..inputs.inputs import Inputs
from ..inputs.viewport import VIEW_SIDE
from ..work.tasks import Frame, Request, Suggestion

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
_CHOICES = {"structure": "Find", "line_width": "Line width", "guide": "Guide", "cell_size": "Cell size"}


def under_way(frame: Frame | None, request: Request, seen: str) -> str:
    return f"Solving {_scope(request)}… {_share(frame) if frame else '0%'} {seen}".strip()


def outcome(frame: Frame, request: Request, seconds: float, seen: str, remarks: list[str]) -> str:
    """What to say if this frame is the last. `seen` is what Auto saw, if it chose the parameters just now."""
    result = frame.result
    if result.progress < 1:
        return f"Stopped at {_share(frame)}."
    ending = f". {seen}" if seen else f"; {result.calibration.describe()}."
    blank = "No boundaries were found." * (frame.total == 1 and not result.boundaries.any())
    sentences = [f"Solved {_scope(request)} in {seconds:.1f} s{ending}", *remarks, *result.notes, blank]
    return " ".join(filter(None, sentences))


def other_axes(inputs: Inputs) -> str:
    rows, columns = inputs.shape[-2:]
    return (
        f"These are its last two axes ({rows} × {columns}), not the two on show. "
        "To solve those, transpose the layer’s data so that they come last."
    )


def seen(suggestion: Suggestion) -> str:
    """What Auto saw, and whether the one setting that it leaves to the user fits that."""
    text, separate = f"Auto saw {suggestion.description}.", suggestion.parameters.objects
    if suggestion.description.startswith("separate objects"):
        return text + " To leave out their background, tick Separate objects under Regions." * (not separate)
    return text + " Separate objects is ticked under Regions." * separate


def suggested(name: str, suggestion: Suggestion) -> str:
    parameters = suggestion.parameters
    planes = {"time": " The planes are a movie.", "depth": " The planes are a volume."}.get(parameters.planes, "")
    kept = ", ".join(words for field, words in _CHOICES.items() if field in suggestion.kept)
    return (
        f"In “{_short(name)}” {seen(suggestion)} It chose R = {parameters.patch_size}, "
        f"λB = {parameters.boundary_weight:g} and λC = {parameters.color_weight:g}.{planes}"
        + f" It kept your {kept}; Defaults frees it."
        * bool(kept)
    )


def steered(before: Result) -> str:
    lost = " They replace those that you corrected, which Undo brings back." * regions_edited(before)
    return "Found the regions again." + lost


def failure(error: Exception) -> str:
    text = str(error)
    if isinstance(error, MemoryError) or "out of memory" in text.lower():
        return f"Out of memory. Turn on “Visible region only”, or choose a lower quality or another device. {text}"
    if not isinstance(error, ValueError | TypeError):
        return f"The analysis failed with {type(error).__name__}: {text}"
    for python, widget in _IN_THE_WIDGET.items():
        text = text.replace(python, widget)
    return text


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
