"""The analysis of one field of view, here or on a worker."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ..editing.given import start_from_labels
from ..io.read.formats import is_zarr
from ..io.read.opening import open_image
from ..io.records import to_record
from ..io.settings import write_parameters
from ..io.write.export import RECORD
from ..jobs import job
from ..jobs.stack import Stack
from ..model.execution import Cancelled, Execution
from ..model.parameters import Parameters
from ..model.source import Source
from .choosing import choose_parameters, with_given_spacing
from .field_folder import STORE, edited_files, keep_corrections, write_field
from .inputs import FieldOfView, find_companions
from .options import Options
from .receipts import RECEIPT, Receipt, make_receipt, read_receipt, same_settings, write_json
from .selection import select

_REMEDY = "Choose another --out, or pass --overwrite."
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Outcome:
    field: FieldOfView
    state: Literal["done", "skipped", "failed"]
    message: str
    folder: Path | None = None  # if it holds this field's results


@dataclass(frozen=True)
class Task:
    field: FieldOfView
    folder: Path
    options: Options
    inputs: frozenset[Path]  # the whole batch's, so that an image held in several files is analysed once


def process(task: Task, execution: Execution, progress: Progress = lambda fraction: None) -> Outcome:
    """Analyse a field unless that is done. Whatever goes wrong with it becomes its outcome, so that the rest go on."""
    try:
        return _process(task, execution, progress)
    except Cancelled:
        raise
    except OSError as error:
        where = f" ({error.filename})" if error.filename and Path(error.filename) != task.field.path else ""
        message = f"{error.strerror}{where}." if error.strerror else str(error)
    except (TypeError, ValueError) as error:
        message = str(error).replace("channel_axis=", "--channel-axis ")
    except Exception as error:
        message = f"{type(error).__name__}: {error}"
    return Outcome(task.field, "failed", message)


def _process(task: Task, execution: Execution, progress: Progress) -> Outcome:
    field, folder, options, image = task.field, task.folder, task.options, task.field.path
    if image.is_dir() and not is_zarr(image):
        raise ValueError("The folder holds no image that can be reached.")
    companions = find_companions(field, options)
    earlier = read_receipt(folder)
    receipt = make_receipt(field, earlier.get("set", []), companions, options)
    if finished := _finished(task, earlier, receipt):
        return Outcome(field, "skipped", finished, folder)

    with ExitStack() as resources:
        file = resources.enter_context(open_image(image, field.series))
        if earliest := [other for other in file.companions if other.name < image.name and other in task.inputs]:
            return Outcome(field, "skipped", f"part of the same image as {earliest[0].name}")
        if (others := [str(other) for other in (*file.companions, *file.consulted)]) != receipt["set"]:
            receipt = make_receipt(field, others, companions, options)
        receipt |= {"series_name": file.series_name, "folder": folder.name, "time": time.time()}
        selected = select(file, companions, options, resources)
        stack = selected.stack
        parameters, choices = choose_parameters(stack, selected.source, options, selected.assumed, execution.check)
        source, notes = with_given_spacing(selected.source, parameters, options, stack.shape), choices + selected.notes
        job.check_request(stack, parameters, execution)
        stack.calibration(execution.check)
        if options.zarr:
            notes += _fill_store(task, stack, parameters, source, execution, progress)
            write_json(receipt, folder / RECEIPT)
        else:
            for step in job.run(stack, parameters, execution, axis_labels=source.axis_labels):
                progress(step.progress)
            result = step.result()
            notes += result.notes
            # In a long batch the console scrolls away, so what was chosen or guessed is in the summary too.
            result = replace(result, source=source, notes=notes)
            if selected.labels is not None:
                result = start_from_labels(result, selected.labels, execution.check)
            execution.check()
            keep_corrections(folder)
            write_field(result, folder, receipt)
    return Outcome(field, "done", " ".join([f"written to {folder}" + "." * bool(notes), *notes]), folder)


def _finished(task: Task, earlier: Receipt, receipt: Receipt) -> str:
    """Say why the field needs no work, or return "". Raise if the work would replace what only --overwrite may."""
    folder, options = task.folder, task.options
    if "settings" not in earlier:
        return ""
    if earlier["settings"].get("zarr", options.zarr) != options.zarr:
        raise ValueError(f"{folder} holds results in the other format. Choose another --out, or delete that folder.")
    alike, unchanged = same_settings(earlier, receipt), earlier.get("fingerprint") == receipt["fingerprint"]
    essentials = [STORE] if options.zarr else ["boundaries.ome.tif", "smoothed.ome.tif", "vertices.csv"]
    lacking = [name for name in (RECORD, *essentials) if not (folder / name).exists()]
    if alike and unchanged and not lacking:
        if earlier["path"] != receipt["path"]:  # the input was moved
            write_json(earlier | {"path": receipt["path"]}, folder / RECEIPT)
        if not receipt["settings"]["geometry"] or (folder / "summary.csv").exists():
            return f"already in {folder}"
        if not options.overwrite:  # as in the folders of version 0.1
            return f"already in {folder}, with no summary; --overwrite redoes it"
    if options.overwrite:
        return ""
    if not (alike and unchanged):
        cause = "the file as it was before a change" if alike else "other settings"
        raise ValueError(f"{folder} holds results for {cause}. {_REMEDY}")
    if not options.zarr and (earlier.get("corrected") or edited_files(folder)):
        raise ValueError(f"{folder} lacks {lacking[0]}, and redoing it could erase your changes there. {_REMEDY}")
    return ""


def _fill_store(
    task: Task, stack: Stack, parameters: Parameters, source: Source, execution: Execution, progress: Progress
) -> tuple[str, ...]:
    """Start or resume a field's OME-Zarr store, and return its notes."""
    from ..io.write.ome_zarr import read_record  # Zarr and Dask are slow to import
    from ..jobs.stored_job import run_to_store

    folder, options = task.folder, task.options
    folder.mkdir(exist_ok=True)
    write_json({"path": str(task.field.path), "series": task.field.series or 0}, folder / RECEIPT)
    threshold, overwrite = options.threshold, options.overwrite
    store = folder / STORE
    run_to_store(
        stack,
        store,
        parameters,
        execution,
        source,
        progress=progress,
        overwrite=overwrite,
        threshold=threshold,
        geometry=options.geometry,
    )
    record = {"result": {"vertex_threshold": threshold}, "source": to_record(source, {})}
    write_parameters(parameters, folder / RECORD, overwrite=True, **record)
    return tuple((read_record(store) or {}).get("notes", ()))
