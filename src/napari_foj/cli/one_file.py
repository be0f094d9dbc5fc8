"""The analysis of one file, here or on a worker."""

import json
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ..io.atomic import atomic_file
from ..io.read.formats import is_zarr
from ..io.read.opening import open_image
from ..io.settings import write_parameters
from ..io.write.export import RECORD, existing_files, export
from ..io.write.ome_zarr import read_record
from ..jobs import job
from ..jobs.stored_job import run_to_store
from ..model.execution import Execution
from ..model.parameters import Parameters
from .arguments import Options
from .choosing import choose_parameters
from .destinations import RECEIPT, fingerprint, read_receipt, read_summary
from .selection import find_mask, select

STORE = "result.zarr"


@dataclass(frozen=True)
class Outcome:
    image: Path
    state: Literal["done", "skipped", "failed"]
    message: str
    folder: Path | None = None  # if it holds this input's results


def process(
    image: Path, folder: Path, settings: Options, progress: Callable[[float], None] = lambda fraction: None
) -> Outcome:
    """Analyse a file unless that is done. Whatever goes wrong with it becomes its outcome, so that the rest go on."""
    # tifffile remarks on every odd tag. The readers themselves report what affects the pixels.
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="tifffile")
    try:
        return _process(image, folder, settings, progress)
    except OSError as error:
        where = f" ({error.filename})" if error.filename and Path(error.filename) != image else ""
        message = f"{error.strerror}{where}." if error.strerror else str(error)
    except (TypeError, ValueError) as error:
        message = str(error).replace("channel_axis=", "--channel-axis ")
    except Exception as error:
        message = f"{type(error).__name__}: {error}"
    return Outcome(image, "failed", message)


def _process(image: Path, folder: Path, settings: Options, progress: Callable[[float], None]) -> Outcome:
    if image.is_dir() and not is_zarr(image):
        raise ValueError("The folder holds no image. Folders inside it are not searched.")
    earlier, mask = _with_defaults(read_receipt(folder), settings), find_mask(image, settings.mask)
    receipt = _receipt(image, earlier.get("set", []), mask, settings)
    if earlier.get("settings", {}).get("zarr", settings.zarr) != settings.zarr:
        raise ValueError(f"{folder} holds results in the other format. Choose another --out, or delete that folder.")
    whole = "settings" in earlier and (folder / RECORD).exists()
    if whole and earlier == receipt and all((folder / name).exists() for name in _essentials(settings)):
        if not settings.geometry or read_summary(folder):
            return Outcome(image, "skipped", f"already in {folder}", folder)
        if not settings.overwrite:  # as in the folders of version 0.1
            return Outcome(image, "skipped", f"already in {folder}, with no summary; --overwrite redoes it", folder)
    if whole and earlier != receipt and not settings.overwrite:
        cause = "other settings" if earlier["settings"] != receipt["settings"] else "the file as it was before a change"
        raise ValueError(f"{folder} holds results for {cause}. Choose another --out, or pass --overwrite.")

    with ExitStack() as resources:
        file = resources.enter_context(open_image(image, settings.series))
        if earliest := [other for other in file.companions if other.name < image.name and other in settings.batch]:
            return Outcome(image, "skipped", f"part of the same image as {earliest[0].name}")
        if (others := [str(other) for other in (*file.companions, *file.consulted)]) != receipt["set"]:
            receipt = _receipt(image, others, mask, settings)
        stack, source, notes = select(file, mask, settings, resources)
        parameters, choices = choose_parameters(stack, source, settings)
        notes = (*choices, *notes)
        execution = Execution(settings.engine, settings.device)
        job.check_request(stack, parameters, execution)
        stack.calibration()
        if settings.zarr:
            _write_receipt(folder, {"path": str(image)})
            options: dict[str, Any] = {"overwrite": settings.overwrite, "threshold": settings.threshold}
            run_to_store(stack, folder / STORE, parameters, execution, source, progress=progress, **options)
            write_parameters(
                parameters, folder / RECORD, overwrite=True, result={"vertex_threshold": settings.threshold}
            )
            notes += tuple((read_record(folder / STORE) or {}).get("notes", ()))
        else:
            for step in job.run(stack, parameters, execution, axis_labels=source.axis_labels):
                progress(step.progress)
            with _claimed(folder, image):
                result = step.result()
                notes += result.notes
                # In a long batch the console scrolls away, so what was chosen or guessed is in the summary too.
                result = replace(result, source=source, notes=notes)
                export(result, folder, overwrite=True, threshold=settings.threshold, geometry=settings.geometry)
    _write_receipt(folder, receipt)
    return Outcome(image, "done", " ".join([f"written to {folder}" + "." * bool(notes), *notes]), folder)


def _receipt(image: Path, others: list[str], mask: Path | None, settings: Options) -> dict[str, Any]:
    """`others` are the rest of the image's set of files, present or not."""
    recorded = _recorded(settings) | ({"mask": [str(mask), *fingerprint(mask, [])]} if mask else {})
    receipt = {"path": str(image), "set": others, "fingerprint": fingerprint(image, others), "settings": recorded}
    return dict(json.loads(json.dumps(receipt)))  # as it will be when read back


def _recorded(settings: Options) -> dict[str, Any]:
    """The settings that decide what is written. Those that older receipts lack are there only when they are used."""
    names = ["auto", "channel_axis", "series", "threshold", "geometry", "zarr"]
    names += [name for name in ("axes", "pixel_size", "override", "crop", "invert_mask") if getattr(settings, name)]
    recorded = {"parameters": asdict(settings.parameters)} | {name: getattr(settings, name) for name in names}
    if settings.auto:
        return recorded | {"fixed": sorted(settings.flags), "chosen": sorted(settings.chosen)}
    return recorded | ({"chosen": ["plane_spacing"]} if "plane_spacing" in settings.chosen else {})


def _with_defaults(receipt: dict[str, Any], settings: Options) -> dict[str, Any]:
    """A parameter that is newer than a receipt was at its default, and Auto then chose no kind of boundary."""
    with suppress(KeyError, TypeError):
        if receipt["settings"]["auto"]:
            receipt["settings"].setdefault("chosen", sorted(settings.chosen))
        defaults = json.loads(json.dumps(asdict(Parameters())))
        receipt["settings"]["parameters"] = defaults | receipt["settings"]["parameters"]
    return receipt


def _essentials(settings: Options) -> tuple[str, ...]:
    return (STORE,) if settings.zarr else ("boundaries.ome.tif", "smoothed.ome.tif", "vertices.csv")


def _write_receipt(folder: Path, receipt: dict[str, Any]) -> None:
    folder.mkdir(exist_ok=True)
    with atomic_file(folder / RECEIPT, overwrite=True) as temporary:
        temporary.write_text(json.dumps(receipt, indent=2) + "\n", encoding="ascii")


@contextmanager
def _claimed(folder: Path, image: Path) -> Iterator[None]:
    """Mark a folder as this input's and unfinished while it is written. If nothing comes of it, put it back."""
    earlier = read_receipt(folder)
    _write_receipt(folder, {"path": str(image)})
    before = {file: file.stat().st_mtime_ns for file in existing_files(folder)}
    try:
        yield
    except BaseException:
        with suppress(OSError):
            if not existing_files(folder):
                (folder / RECEIPT).unlink()
                folder.rmdir()
            elif earlier and before == {file: file.stat().st_mtime_ns for file in existing_files(folder)}:
                _write_receipt(folder, earlier)
        raise
