"""The OME-XML of a TIFF file, which may lie in another file and may spread an image over several."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import tifffile

from ...model.axes import SECONDS, unit_symbol
from .base import Sizes, positive


@dataclass(frozen=True)
class OmeImage:
    sizes: Sizes
    channel_names: tuple[str, ...]
    other_files: tuple[Path, ...] = ()
    times: tuple[float, ...] = ()  # as `ImageFile.times`
    name: str = ""


@dataclass(frozen=True)
class Ome:
    xml: str | None = None  # for tifffile, in which only references to other files name a file
    images: tuple[OmeImage, ...] = ()  # those that have planes in this file
    consulted: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()


def read_ome(tiff: tifffile.TiffFile, path: Path) -> Ome:
    if not tiff.is_ome:
        return Ome()
    try:
        root = ElementTree.fromstring(tiff.ome_metadata or "")
    except ElementTree.ParseError as error:
        return Ome(notes=(f"Its OME-XML cannot be read ({error}), so what it says of axes and pixel size is lost.",))
    own_id, consulted = root.get("UUID"), []
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        consulted = [path.parent / pointer.get("MetadataFile", "")]
        try:
            root = _read_companion(consulted[0])
        except (OSError, ValueError, ElementTree.ParseError):
            note = (
                f"Its axes and pixel size are in {consulted[0].name}, which is absent or cannot be read, "
                "so only this file's planes were read. Copy that file beside it."
            )
            return Ome(consulted=tuple(consulted), notes=(note,))

    # A file that was renamed is known by its identifier, or by being the only one.
    root.attrib.pop("UUID", None)
    alone = len({reference.get("FileName") for reference in root.iterfind(".//{*}TiffData/{*}UUID")}) == 1
    for planes in root.findall(".//{*}TiffData"):
        for reference in planes.findall("{*}UUID"):
            if alone or reference.text == own_id or reference.get("FileName", path.name) == path.name:
                planes.remove(reference)
    described = ome_images(root, path.parent)
    for image in root.findall("{*}Image"):  # each file of a set describes all the set's images
        if all(planes.find("{*}UUID") is not None for planes in image.iterfind(".//{*}TiffData")):
            root.remove(image)
    images = ome_images(root, path.parent)
    if not images:
        note = "Its OME-XML does not say which planes are in this file, so their axes are not known."
        return Ome(None, tuple(OmeImage(image.sizes, ()) for image in described[:1]), tuple(consulted), (note,))
    return Ome(ElementTree.tostring(root, "unicode"), images, tuple(consulted))


def _read_companion(path: Path) -> ElementTree.Element:
    """Read OME-XML from an XML file, or from the one TIFF file of the set that holds it."""
    if path.suffix.lower() in (".ome", ".xml"):
        return ElementTree.parse(path).getroot()
    with tifffile.TiffFile(path) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata or "")


def ome_images(root: ElementTree.Element, folder: Path) -> tuple[OmeImage, ...]:
    """Read what an OME-XML document says of each of its images."""
    images = root.iterfind("{*}Image")
    return tuple(
        _image(pixels, folder, image.get("Name", "")) for image in images for pixels in image.iterfind("{*}Pixels")
    )


def _image(pixels: ElementTree.Element, folder: Path, name: str) -> OmeImage:
    keys = {axis: (f"PhysicalSize{axis}", "µm") for axis in "ZYX"} | {"T": ("TimeIncrement", "s")}
    sizes = {axis: (positive(pixels.get(key)), pixels.get(key + "Unit", unit)) for axis, (key, unit) in keys.items()}
    files = {reference.attrib["FileName"] for reference in pixels.iterfind("{*}TiffData/{*}UUID[@FileName]")}
    return OmeImage(
        {axis: size for axis, size in sizes.items() if size[0]},
        tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel")),
        tuple(folder / file for file in sorted(files)),
        _times(pixels),
        name,
    )


def _times(pixels: ElementTree.Element) -> tuple[float, ...]:
    """Return the second at which each frame was begun, or each section if there is only one frame. NaN is unknown."""
    index = "TheT" if positive(pixels.get("SizeT")) > 1 else "TheZ"
    planes, begun = pixels.findall("{*}Plane"), dict[int, float]()
    for plane in planes:
        with suppress(KeyError, ValueError):
            at = int(plane.attrib[index])
            seconds = float(plane.attrib["DeltaT"]) * SECONDS[unit_symbol(plane.get("DeltaTUnit", "s"))]
            begun[at] = min(seconds, begun.get(at, math.inf))
    return tuple(begun.get(at, math.nan) for at in range(min(max(begun, default=-1) + 1, 2 * len(planes))))
