"""The pixel size and the data bar of an electron microscope's picture, from its maker's own tags."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import tifffile

from ...model.axes import METRES, unit_symbol
from .base import ImageFile, Sizes, from_metres, is_known_unit, positive
from .tiff_tags import dots_per_inch

_FEI_XML, _OLYMPUS = 34683, 33560
_GATAN = {"X": (65009, 65003), "Y": (65010, 65004)}  # the tags of each step and of its unit
_ZEISS_FRAME = 1024  # the width for which Zeiss states the pixel size, whatever that of the file
_SIDECAR_BYTES = 1 << 16


@dataclass(frozen=True)
class _Scan:
    maker: str
    sizes: Sizes
    rows: int = 0  # without the data bar, where the tags say
    columns: int = 0
    notes: tuple[str, ...] = ()


def with_instrument(file: ImageFile, path: Path, tiff: tifffile.TiffFile | None = None) -> ImageFile:
    """Add the instrument's pixel size and data bar to a file. They outrank a resolution that is meant for printing."""
    scans = (read(tiff) for read in (_fei, _zeiss, _gatan, _olympus, _jeol_tem)) if tiff is not None else ()
    scan = next(filter(None, scans), None)
    sidecar = next((text for suffix in (".txt", ".TXT") if (text := path.with_suffix(suffix)).is_file()), None)
    if (scan is None or not scan.sizes) and sidecar and (described := _jeol_sem(sidecar)):
        scan, file = described, replace(file, consulted=(*file.consulted, sidecar))
    if scan is None:
        return file
    file = file.sized({axis: size for axis, size in file.all_sizes.items() if axis == "T"} | scan.sizes).noting(
        *scan.notes
    )
    if not scan.sizes:
        file = file.noting(f"Its {scan.maker} metadata gives no pixel size in a unit of length.")
    height, width = (file.shape[file.axes.index(axis)] for axis in "YX")
    if scan.columns not in (0, width):
        return file.noting(
            f"It is {width} pixels wide, and its {scan.maker} metadata says {scan.columns}. "
            "If it was resized, its pixel size is wrong; and any data bar is still in it."
        )
    return replace(file, data_bar=height - scan.rows) if 0 < scan.rows < height else file


def _fei(tiff: tifffile.TiffFile) -> _Scan | None:
    if tags := tiff.fei_metadata:
        scan, image = tags.get("Scan", {}), tags.get("Image", {})
        rows, columns = (int(positive(image.get(f"Resolution{axis}"))) for axis in "YX")
        if bar := int(positive(tags.get("PrivateFei", {}).get("DatabarHeight"))):
            rows = rows or tiff.pages.first.imagelength - bar
        return _Scan("FEI", from_metres(Y=scan.get("PixelHeight"), X=scan.get("PixelWidth")), rows, columns)
    if xml := tiff.pages.first.tags.valueof(_FEI_XML):
        pixel = _element(xml.decode("latin-1") if isinstance(xml, bytes) else str(xml), "PixelSize")
        steps = re.findall(r'<([XY])\s[^>]*unit="m"[^>]*unitPrefixPower="1"[^>]*>([^<]*)<', pixel)
        return _Scan("FEI", from_metres(**dict(steps)))
    return None


def _zeiss(tiff: tifffile.TiffFile) -> _Scan | None:
    if not (tags := tiff.sem_metadata):
        return None
    step = 0.0
    if len(named := tags.get("ap_image_pixel_size", ())) == 3:
        step = positive(named[1]) * METRES.get(unit_symbol(named[2]), 0)
    elif len(unnamed := tags.get("", ())) > 3:
        step = positive(unnamed[3]) * _ZEISS_FRAME / tiff.pages.first.imagewidth
    note = "Zeiss tags do not say where a data bar lies. If it has one, leave it out with a crop or a mask."
    return _Scan("Zeiss", from_metres(Y=step, X=step), notes=(note,))


def _gatan(tiff: tifffile.TiffFile) -> _Scan | None:
    value = tiff.pages.first.tags.valueof
    steps = {axis: (positive(value(step)), value(unit)) for axis, (step, unit) in _GATAN.items()}
    if not all(step and isinstance(unit, str) for step, unit in steps.values()):
        return None
    return _Scan(
        "Gatan", {axis: (step, unit_symbol(unit)) for axis, (step, unit) in steps.items() if is_known_unit(unit)}
    )


def _olympus(tiff: tifffile.TiffFile) -> _Scan | None:
    """Read the tag of the Olympus cameras on many JEOL microscopes, which may be on a second page."""
    for number in range(min(2, len(tiff.pages))):
        tags = tiff.pages[number].aspage().tags.valueof(_OLYMPUS)
        if isinstance(tags, dict) and tags.get("pixelsizex") != 1:  # 1 is for a picture that was never calibrated
            return _Scan("Olympus", from_metres(Y=tags.get("pixelsizey"), X=tags.get("pixelsizex")))
    return None


def _jeol_tem(tiff: tifffile.TiffFile) -> _Scan | None:
    """Find the pixel size as that of the camera's own pixels over the magnification."""
    page = tiff.pages.first
    if "<TemReporter" not in page.description:
        return None
    lenses = _element(page.description, "ImageFormingSystem")
    imaging = _element(page.description, "EosMode") == "eosTEM" and _element(lenses, "ModeString").startswith("MAG")
    magnification, resolution = positive(_element(lenses, "SelectorValue")), dots_per_inch(page)
    if not (imaging and magnification and all(resolution)):
        return _Scan("JEOL", {})
    rows, columns = (METRES["in"] / dots / magnification for dots in resolution)
    return _Scan("JEOL", from_metres(Y=rows, X=columns))


def _jeol_sem(sidecar: Path) -> _Scan | None:
    """Find the pixel size from the scale bar's length and label, in the text file beside the picture."""
    content = b""
    with suppress(OSError), sidecar.open("rb") as file:
        content = file.read(_SIDECAR_BYTES)
    text = content.decode(json.detect_encoding(content), errors="replace").replace("\ufffd", "µ")  # of a code page
    fields = dict(re.findall(r"\$+((?:CM|SM)_\w+)[^\S\r\n]+([^\r\n]*)", text))
    if not fields:
        return None
    step, label = 0.0, re.fullmatch(r"([\d.]+)\s*(\w+)", fields.get("SM_MICRON_MARKER", "").strip())
    if label and (pixels := positive(fields.get("SM_MICRON_BAR"))):
        step = positive(label[1]) * METRES.get(unit_symbol(label[2]), 0) / pixels
    size = [int(positive(length)) for length in fields.get("CM_FULL_SIZE", "").split()]
    columns, rows = size if len(size) == 2 else (0, 0)
    return _Scan("JEOL", from_metres(Y=step, X=step), rows, columns)


def _element(xml: str, name: str) -> str:
    """Return the content of the first element of this name, from XML that control characters may have spoilt."""
    found = re.search(rf"<{name}(?:\s[^>]*)?>(.*?)</{name}>", xml, re.DOTALL)
    return found[1].strip() if found else ""
