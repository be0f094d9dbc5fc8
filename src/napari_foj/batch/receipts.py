"""Each field's `input.json`: which input its folder belongs to, how the results were made, and what was written."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..io.atomic import atomic_file
from ..io.read.opening import stem
from ..io.settings import parameters_record, read_parameters
from ..io.text import file_name
from ..model.parameters import Parameters
from .inputs import FieldOfView
from .options import Options

RECEIPT = "input.json"
Receipt = dict[str, Any]

_ALWAYS_RECORDED = ("auto", "channel_axis", "series", "threshold", "zarr")
# Older receipts lack these, so they are there only when they are used.
_RECORDED_IF_USED = ("axes", "pixel_size", "tuned_size", "override", "crop", "invert_mask", "channels")


def read_json(path: Path) -> dict[str, Any]:
    """Read one of a batch's own records, or return nothing if it is absent or damaged."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def write_json(record: dict[str, Any], path: Path) -> None:
    with atomic_file(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")


def read_receipt(folder: Path) -> Receipt:
    receipt = read_json(folder / RECEIPT)
    if not isinstance(receipt.get("path"), str) or not isinstance(receipt.get("settings", {}), dict):
        return {}
    return {"series": receipt.get("settings", {}).get("series") or 0} | receipt


def read_receipts(out: Path) -> dict[Path, Receipt]:
    """Return the receipt of each field's folder in `out`. A user's copy of such a folder is passed over."""
    found: dict[tuple[str, int], tuple[Path, Receipt]] = {}
    for folder in sorted(out.iterdir() if out.is_dir() else (), key=lambda folder: len(folder.name)):
        if not folder.name.startswith(".") and (receipt := read_receipt(folder)):
            original = out / str(receipt.get("folder", folder.name))
            if original == folder or not (original / RECEIPT).exists():
                found.setdefault((receipt["path"], receipt["series"]), (folder, receipt))
    return dict(sorted(found.values(), key=lambda pair: pair[0]))


def assign_folders(fields: Iterable[FieldOfView], out: Path, reserved: Iterable[str]) -> dict[FieldOfView, Path]:
    """Name a folder after each field, with its series or a digest of its path where that name is taken.

    A folder keeps its field from run to run, in whatever order or company the inputs come, and if they are moved.
    """
    receipts = read_receipts(out)
    owners = {(receipt["path"], receipt["series"]): folder for folder, receipt in receipts.items()}
    taken = {name.casefold() for name in (*reserved, *(os.listdir(out) if out.is_dir() else ()))}  # as some disks do
    orphans = {folder: receipt for folder, receipt in receipts.items() if not os.path.exists(receipt["path"])}
    folders: dict[FieldOfView, Path] = {}
    firsts = {path for path, series in owners}
    for field in fields:
        name = file_name("-".join([*field.subfolder, stem(field.path)]))
        if str(field.path) in firsts:
            name += f"-series{field.series or 0}"
        firsts.add(str(field.path))
        if name.casefold() in taken:
            name += "-" + hashlib.sha256(os.fsencode(field.path)).hexdigest()[:8]
        while name.casefold() in taken:
            name += "_"
        folders[field] = owners.get(field.key) or _folder_of_moved_input(field, orphans) or out / name
        taken.add(folders[field].name.casefold())
    return folders


def _folder_of_moved_input(field: FieldOfView, orphans: dict[Path, Receipt]) -> Path | None:
    """Find the output folder of an input that has moved, by its name, subfolder and size; remove it from `orphans`."""
    tail = (*field.subfolder, field.path.name)
    for folder, receipt in orphans.items():
        if (Path(receipt["path"]).parts[-len(tail) :], receipt["series"]) == (tail, field.series or 0):
            with suppress(OSError, KeyError):
                if receipt["fingerprint"][0] == fingerprint(field.path, receipt["set"])[0]:
                    del orphans[folder]
                    return folder
    return None


def make_receipt(field: FieldOfView, others: list[str], companions: dict[str, Path], options: Options) -> Receipt:
    """Record a field's inputs and settings. `others` are the rest of its set of files, present or not."""
    settings = _settings(options) | {kind: [str(path), *fingerprint(path)] for kind, path in companions.items()}
    receipt = {
        "path": str(field.path),
        "series": field.series or 0,
        "set": others,
        "fingerprint": fingerprint(field.path, others),
        "settings": settings,
        "given": {kind: str(getattr(options, kind)) for kind in companions} | {"subfolders": options.subfolders},
    }
    return dict(json.loads(json.dumps(receipt)))  # as it will be when read back


def _settings(options: Options) -> dict[str, Any]:
    """Return the settings that decide what is written."""
    names = [*_ALWAYS_RECORDED, *(name for name in _RECORDED_IF_USED if getattr(options, name))]
    settings = {"parameters": parameters_record(options.parameters), "geometry": options.geometry and not options.zarr}
    settings |= {name: getattr(options, name) for name in names}
    for key, given in ("fixed", options.flags), ("chosen", options.chosen):
        if options.auto:
            settings[key] = sorted(given)
        elif "plane_spacing" in given:
            settings[key] = ["plane_spacing"]
    return settings


def same_settings(earlier: Receipt, now: Receipt) -> bool:
    """Compare two receipts' settings, allowing for what the release that wrote the first did not record."""
    old, new = earlier["settings"] | {"series": None}, now["settings"] | {"series": None}
    old["parameters"] = parameters_record(Parameters()) | old.get("parameters", {})
    if "given" not in earlier:
        unrecorded = ("tuned_size", "fixed", "chosen") if new["auto"] else ("tuned_size", "fixed")
        old = {key: new[key] for key in unrecorded if key in new} | old
    return bool(old == new)


def earlier_options(out: Path) -> Options | None:
    """Rebuild the options of the field in `out` that was written last, so that a batch can go on as it began."""
    receipts = {folder: receipt for folder, receipt in read_receipts(out).items() if "settings" in receipt}
    if not receipts:
        return None
    folder = max(receipts, key=lambda folder: receipts[folder].get("time", 0))
    try:
        return _options(receipts[folder], folder)
    except (KeyError, TypeError, AttributeError, OSError) as error:
        raise ValueError(f"The settings in {folder} cannot be read ({error}). Give them again.") from error


def _options(receipt: Receipt, folder: Path) -> Options:
    settings, given = receipt["settings"], receipt.get("given", {})
    parameters = Parameters(**settings["parameters"] | {"taught_guide": None})
    if taught := settings["parameters"].get("taught_guide"):
        guide = read_parameters(folder / "parameters.json").taught_guide
        if guide is None or guide.digest != taught["digest"]:
            raise ValueError(f"The taught guide is missing from {folder / 'parameters.json'}. Give its file again.")
        parameters = replace(parameters, taught_guide=guide)
    values = {name: settings[name] for name in (*_ALWAYS_RECORDED, *_RECORDED_IF_USED) if name in settings}
    for name in {"pixel_size", "tuned_size"} & values.keys():
        values[name] = {axis: tuple(size) for axis, size in values[name].items()}
    values |= {kind: Path(given.get(kind, settings[kind][0])) for kind in ("mask", "labels") if kind in settings}
    return Options(
        parameters,
        {name: getattr(parameters, name) for name in settings.get("fixed", ())},
        frozenset(settings.get("chosen", ())),
        geometry=settings["geometry"] or settings["zarr"],
        subfolders=given.get("subfolders", True),
        **values,
    )


def fingerprint(image: Path, others: Iterable[str] = ()) -> list[int]:
    """Return the size and time of change of a file and of the `others` of its set that exist, or of a store's files."""
    paths = image.rglob("*") if image.is_dir() else [image, *filter(Path.exists, map(Path, others))]
    files = [file.stat() for file in paths if not file.is_dir()]
    return [sum(file.st_size for file in files), max((file.st_mtime_ns for file in files), default=0)]
