"""Getting an image's tiles to the Dask workers that need them."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import cloudpickle
import dask
import numpy as np
import zarr
from dask.delayed import Delayed

from .arrays import Block
from .scheduling import task
from .stack import Stack
from .tiles import Tile


@dataclass(frozen=True)
class ZarrInput:
    """A Zarr array on a file system, from which the image is read. Zarr reads one that is absent as its fill value."""

    named: Path  # as its store has it, which may be relative to the working folder
    resolved: Path

    def check(self) -> None:
        """Raise unless this process finds the array where the job's own process does."""
        is_there = any((self.named / name).is_file() for name in ("zarr.json", ".zarray"))
        if not is_there or not (self.named.is_absolute() or self.named.resolve() == self.resolved):
            raise FileNotFoundError(
                f"A worker in {Path.cwd()} cannot see the input {self.named} ({self.resolved}). "
                "Open the input by an absolute path, on a file system that all workers share."
            )


def zarr_inputs(stack: Stack) -> tuple[ZarrInput, ...]:
    """Find the Zarr arrays on disk that the image and its mask are, or that their Dask graphs read."""
    finder = _ZarrFinder()
    for array in (part.array for part in (*stack.parts, stack.mask) if part):
        if isinstance(array, zarr.Array):
            finder.dump(array)
        elif dask.is_dask_collection(array):
            for layer in array.dask.layers.values():
                with suppress(Exception):  # what cannot be pickled, such as an open file, never reaches a worker
                    finder.dump(layer)
    return tuple(ZarrInput(path, path.resolve()) for path in finder.paths)


class _ZarrFinder(cloudpickle.Pickler):  # type: ignore[misc]
    """Walks an object as pickling does, and so finds arrays inside closures and xarray's wrappers too."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.paths: dict[Path, None] = {}

    def persistent_id(self, item: Any) -> str | None:
        if isinstance(item, zarr.Array):
            store = item.store
            if isinstance(store, zarr.storage.LocalStore):
                self.paths[Path(store.root, item.path)] = None
            elif isinstance(store, zarr.storage.FsspecStore) and "file" in store.fs.protocol:
                self.paths[Path(store.path, item.path)] = None
        return "left out" if isinstance(item, zarr.Array | np.ndarray) else None


def check_inputs(inputs: tuple[ZarrInput, ...]) -> None:
    for each in inputs:
        each.check()


class TileTasks:
    """Makes tasks that are given the blocks of some tiles, which are read where the task runs if they can be."""

    def __init__(self, stack: Stack, inputs: tuple[ZarrInput, ...], *, in_process: bool) -> None:
        self._stack, self._inputs = stack.converted(partial(self._for_workers, inputs, in_process)), inputs

    def task(self, name: str, function: Callable[[dict[Tile, Block]], Any], tiles: list[Tile]) -> Delayed:
        blocks = {tile: self._stack.cut(*tile.region) for tile in tiles}
        hollow = {tile: block.holding([None] * len(block.arrays)) for tile, block in blocks.items()}
        cuts = [array for block in blocks.values() for array in block.arrays]
        arrays = [cut if dask.is_dask_collection(cut) else np.asanyarray(cut) for cut in cuts]
        return task(name, partial(_with_blocks, function, hollow, self._inputs), *arrays)

    @staticmethod
    def _for_workers(inputs: tuple[ZarrInput, ...], in_process: bool, array: Any) -> Any:
        """Wrap a Zarr array that workers can open, so that they read it themselves, and return any other as it is.

        Those others, except Dask arrays, are read here and sent a tile at a time.
        """
        if not isinstance(array, zarr.Array):
            return array
        portable = isinstance(array.store, zarr.storage.LocalStore | zarr.storage.FsspecStore)
        return _ReadInTask(array, inputs) if portable or in_process else array


def _with_blocks(
    function: Callable[[dict[Tile, Block]], Any],
    hollow: dict[Tile, Block],
    inputs: tuple[ZarrInput, ...],
    *arrays: np.ndarray,
) -> Any:
    check_inputs(inputs)
    given = iter(arrays)
    return function({tile: block.holding(list(islice(given, len(block.arrays)))) for tile, block in hollow.items()})


class _ReadInTask:
    """An array whose cuts are tasks. A Dask array would hold each chunk until the last tile that touches it."""

    def __init__(self, array: zarr.Array, inputs: tuple[ZarrInput, ...]) -> None:
        self._array, self._inputs, self.shape = array, inputs, array.shape

    def __getitem__(self, index: Any) -> Delayed:
        return task("read", partial(self._read, index))

    def _read(self, index: Any) -> Any:
        check_inputs(self._inputs)
        return self._array[index]
