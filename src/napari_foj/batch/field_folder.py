"""One field's folder: its export, the result to reopen, and its receipt, written all together or not at all."""

import threading
from contextlib import ExitStack
from pathlib import Path

from ..io.atomic import atomic_folder
from ..io.foj import load, save
from ..io.settings import parameters_record
from ..io.write.export import NAMES, RECORD, write_export
from ..io.write.preview import write_preview
from ..result import Result
from .receipts import RECEIPT, Receipt, read_json, read_receipt, write_json
from .user_edits import keep_copy, stamp, was_edited

RESULT = "result.foj"
STORE = "result.zarr"
PREVIEW = "outlines.jpg"
_OUTPUTS = (RESULT, PREVIEW, *NAMES)
# Held while a field's files are exchanged and while fields are pooled, so that none is found half gone.
FIELDS_LOCK = threading.RLock()


def write_field(result: Result, folder: Path, receipt: Receipt) -> None:
    """Write or replace a field's results. The receipt arrives last, so a folder that has it is whole."""
    settings = receipt["settings"]
    with ExitStack() as exchange, atomic_folder(folder, (*_OUTPUTS, RECEIPT), overwrite=True) as staging:
        threshold = settings["threshold"] if result.source.vertex_threshold is None else None
        write_export(result, staging, threshold=threshold, geometry=settings["geometry"], workbook=False)
        save(result, staging / RESULT)
        if settings["geometry"]:
            write_preview(result, staging / PREVIEW)
        written = {path.name: stamp(path) for path in sorted(staging.iterdir())}
        write_json(receipt | {"written": written}, staging / RECEIPT)
        exchange.enter_context(FIELDS_LOCK)


def edited_files(folder: Path) -> list[Path]:
    """List the outputs in a field's folder that are not as they were written, or are not known to be."""
    written = read_receipt(folder).get("written", {})
    return [folder / name for name in _OUTPUTS if was_edited(folder / name, written.get(name.rstrip("/")))]


def result_file(folder: Path) -> Path:
    """Return the `.foj` file in which a field is reopened, or raise if it has none."""
    if (folder / STORE).exists():
        raise ValueError(f"{folder} holds a store, which cannot be corrected. Open it with File > IO Utilities.")
    if not (folder / RESULT).exists():
        raise ValueError(f"{folder} holds no {RESULT}, so it cannot be corrected. Analyse it again, with overwriting.")
    return folder / RESULT


def run_of(folder: Path) -> float | None:
    """Return when a field was analysed, which its corrections do not change."""
    return read_receipt(folder).get("time")


def keep_corrections(folder: Path) -> None:
    """Copy a field's result if the user has corrected it, before a new analysis replaces it."""
    receipt = read_receipt(folder)
    if (folder / RESULT).exists() and (receipt.get("corrected") or folder / RESULT in edited_files(folder)):
        keep_copy(folder / RESULT)


def save_corrections(result: Result, folder: Path) -> list[Path]:
    """Replace a field's results by a corrected one. Return the copies kept of files that the user had changed."""
    receipt = read_receipt(folder)
    if "settings" not in receipt:
        raise ValueError(f"{folder} is no longer the folder of a finished field. Save the result elsewhere.")
    copies = [keep_copy(path) for path in edited_files(folder) if path.name != RESULT]
    before = read_json(folder / RECORD).get("parameters")
    retuned = receipt.get("retuned", False) or before != parameters_record(result.parameters)
    write_field(result, folder, receipt | {"corrected": True, "retuned": retuned})
    return copies


def follow_saved_result(folder: Path, receipt: Receipt) -> None:
    """Export a field again if its `result.foj` was saved over, as from napari's File menu or from Python."""
    if "written" in receipt and was_edited(folder / RESULT, receipt["written"].get(RESULT)):
        save_corrections(load(folder / RESULT), folder)
