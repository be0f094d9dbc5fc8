"""The OME-XML of a TIFF file, which may lie in another file and may spread an image over several."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import tifffile

from .base import Sizes, positive


@dataclass(frozen=True)
class OmeImage:
    sizes: Sizes
    channel_names: tuple[str, ...]
    other_files: tuple[Path, ...]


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
    described = [_image(pixels, path.parent) for pixels in root.iterfind("{*}Image/{*}Pixels")]
    for image in root.findall("{*}Image"):  # each file of a set describes all the set's images
        if all(planes.find("{*}UUID") is not None for planes in image.iterfind(".//{*}TiffData")):
            root.remove(image)
    images = tuple(_image(pixels, path.parent) for pixels in root.iterfind("{*}Image/{*}Pixels"))
    if not images:
        note = "Its OME-XML does not say which planes are in this file, so their axes are not known."
        return Ome(None, tuple(OmeImage(image.sizes, (), ()) for image in described[:1]), tuple(consulted), (note,))
    return Ome(ElementTree.tostring(root, "unicode"), images, tuple(consulted))


def _read_companion(path: Path) -> ElementTree.Element:
    """It is an XML file, or the one TIFF file of the set that holds the XML."""
    if path.suffix.lower() in (".ome", ".xml"):
        return ElementTree.parse(path).getroot()
    with tifffile.TiffFile(path) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata or "")


def _image(pixels: ElementTree.Element, folder: Path) -> OmeImage:
    keys = {axis: (f"PhysicalSize{axis}", "µm") for axis in "ZYX"} | {"T": ("TimeIncrement", "s")}
    sizes = {axis: (positive(pixels.get(key)), pixels.get(key + "Unit", unit)) for axis, (key, unit) in keys.items()}
    files = {reference.attrib["FileName"] for reference in pixels.iterfind("{*}TiffData/{*}UUID")}
    return OmeImage(
        {axis: size for axis, size in sizes.items() if size[0]},
        tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel")),
        tuple(folder / name for name in sorted(files)),
    )
