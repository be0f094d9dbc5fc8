"""`napari-foj teach`: a parameter file with a guide that has learnt from images and their labels."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..batch.choosing import channel_numbers
from ..batch.inputs import FieldOfView, fields_of, find_companions, find_images, without_labels
from ..batch.options import Options
from ..batch.run import quiet_tifffile
from ..batch.selection import Selection, select
from ..io.read.formats import is_zarr
from ..io.read.opening import open_image
from ..io.settings import write_parameters
from ..regions.given_labels import normalise_labels
from ..teaching.examples import Example
from ..teaching.learn import learn
from .console import progress_bar, say


def teach(inputs: Sequence[Path], out: Path, options: Options, complete: bool) -> int:
    """Write `out`. `complete` says that every cell is labelled, so that 0 is background and not unknown."""
    quiet_tifffile()
    try:
        with ExitStack() as resources:
            examples, channels = _read_examples(inputs, options, complete, resources)
            parameters = replace(options.parameters, channels=channels) if options.channels else options.parameters
            out.parent.mkdir(parents=True, exist_ok=True)
            with progress_bar() as show:
                for outcome in learn(examples, parameters):
                    show(outcome.progress)
        write_parameters(outcome.parameters, out, overwrite=options.overwrite)
    except (OSError, TypeError, ValueError) as error:
        say(f"napari-foj: error: {error}", sys.stderr)
        return 1
    say(outcome.message)
    say(f"The parameters are in {out}. Give that file to analyze, with --parameters.")
    return 0


def _read_examples(
    inputs: Sequence[Path], options: Options, complete: bool, resources: ExitStack
) -> tuple[list[Example], tuple[int, ...]]:
    """Return an example for each field, and the numbers of the channels to outline. `resources` keeps files open."""
    images, _ = find_images(inputs, filter(None, [options.labels]), subfolders=options.subfolders)
    examples, channels = [], set()
    for path, subfolder in without_labels(images).items():
        for field in fields_of(path, subfolder, options.series):
            try:
                selected = _select(field, options, resources)
                channels.add(channel_numbers(options.channels, selected.source, selected.stack.channels))
                labels = normalise_labels(np.asarray(selected.labels), selected.stack.shape)
            except (OSError, TypeError, ValueError) as error:
                raise ValueError(f"{field}: {error}") from error
            say(f"{field}: {np.count_nonzero(np.unique(labels))} labelled cells")
            labelled_planes = labels.any(axis=(-2, -1), keepdims=True)
            examples.append(Example(selected.stack, labels, (labels == 0) & labelled_planes if complete else None))
    if len(channels) > 1:
        raise ValueError("--channels names different channels in different files. Teach on files of one kind.")
    return examples, channels.pop()


def _select(field: FieldOfView, options: Options, resources: ExitStack) -> Selection:
    if field.path.is_dir() and not is_zarr(field.path):
        raise ValueError("The folder holds no image that can be reached.")
    file = resources.enter_context(open_image(field.path, field.series))
    companions = find_companions(field, replace(options, labels=options.labels or field.path.parent))
    return select(file, companions, options, resources)
