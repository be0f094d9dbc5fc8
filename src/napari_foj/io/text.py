"""Users' text made harmless for the place where it is written."""

import re

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_NOT_PRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
# In UTF-8, which leaves room for a suffix within the usual limit of 255.
_MAX_NAME_BYTES = 150


def printable(text: str) -> str:
    """Replace by spaces the line breaks, and the characters that XML or UTF-8 cannot hold."""
    return _NOT_PRINTABLE.sub(" ", text)


def file_name(text: str) -> str:
    """Make one visible path component, valid on every system, that resembles `text`."""
    name = re.sub(r'[<>:"/\\|?*]', "_", printable(text))
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip(" .") or "image"
    return f"_{name}" if _WINDOWS_DEVICE.match(name) or name[0] in "~-" else name


def cell_text(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet, splitting at commas or at semicolons, would start a formula."""
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", printable(text))


def unguarded(text: str) -> str:
    """Undo `cell_text`."""
    return re.sub(r"""(^|;)'(?=[\s"]*[=+\-@])""", r"\1", text)
