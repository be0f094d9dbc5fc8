"""The OME-Zarr 0.5 store that an out-of-core job fills."""

import math
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np
import zarr

from ...model.axes import axis_names, unit_symbols
from ...model.source import Source
from ..atomic import atomic_file, remove_file

IMAGES = ("boundaries", "smoothed")
LABELS, WORK_LABELS = "labels/regions", "work/labels"
_WITH_CHANNELS = ("smoothed", "work/image", "work/defects")
# Where the receipts of each step on a tile are kept.
_RECEIPTS = {"solved": "tables/tiles", "labelled": "work/tiles", "measured": "tables/measured"}
# napari's reader sorts levels by name, so "10" would come before "2".
_MAX_LEVELS, _COARSEST_SIDE = 10, 512
_UNITS = {
    "Å": "angstrom", "pm": "picometer", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter", "cm": "centimeter",
    "in": "inch", "m": "meter", "km": "kilometer", "ns": "nanosecond", "µs": "microsecond", "ms": "millisecond",
    "s": "second", "min": "minute", "h": "hour", "d": "day",
}  # fmt: skip
_UNFINISHED = "This analysis is unfinished. Run it again with the same input and parameters to finish it.\n"

Chunk = tuple[tuple[int, ...], int, int]  # a plane's index, and the row and column of a chunk's first pixel


def read_record(path: Path) -> dict[str, Any] | None:
    """Return the job's record from the store at `path`, or None if napari-foj did not write that store."""
    try:
        record = _group(path, "r").attrs.get("napari_foj") if path.is_dir() else None
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None


def _group(path: Path, mode: Literal["r", "r+", "a"] = "r+") -> zarr.Group:
    """Open the Zarr group at `path`, ignoring any consolidated metadata.

    That copy goes stale, and writing the group's attributes drops it.
    """
    return zarr.open_group(path, mode=mode, use_consolidated=False)


@dataclass(frozen=True)
class Store:
    """Small enough to send to workers. Each chunk has one writer, so they need no locks."""

    path: Path
    shape: tuple[int, ...]  # without channels
    channels: int | None  # None if the image has no channel axis
    chunk: int
    source: Source
    # The arrays under work/ that finding regions needs, and that go when the job ends. Empty if it finds none.
    work: tuple[str, ...] = ()

    @cached_property
    def levels(self) -> int:
        return min(_MAX_LEVELS, 1 + max(0, math.ceil(math.log2(max(self.shape[-2:]) / _COARSEST_SIDE))))

    @property
    def _pyramids(self) -> tuple[str, ...]:
        return (*IMAGES, LABELS) if self.work else IMAGES

    def table(self, name: str) -> Path:
        return self.path / "tables" / f"{name}.csv"

    def begin(self, record: dict[str, Any], *, with_work: bool) -> None:
        """Create whatever is not there yet. The record comes first, so a store killed at any moment is known."""
        if read_record(self.path) is None:
            zarr.create_group(self.path, attributes=self._attributes(record, finished=False))
        _group(self.path).attrs.put(self._attributes(record, finished=False))
        (self.path / "UNFINISHED.txt").write_text(_UNFINISHED)
        _group(self.path / "tables", "a")
        if self.work:
            _group(self.path / "labels", "a").attrs.put({"ome": {"version": "0.5", "labels": [Path(LABELS).name]}})
        for name in self._pyramids:
            _group(self.path / name, "a").attrs.put({"ome": self._multiscales(name, "", finished=False)})
            for level in range(self.levels):
                self._require_array(name, level, self.chunk)
        for name in self.work if with_work else ():
            # Windows take only a rim from the neighbouring tiles, which smaller chunks make cheaper.
            self._require_array(name, 0, self.chunk // math.gcd(self.chunk, 4))

    def _require_array(self, name: str, level: int, chunk: int) -> None:
        lengths = dict(zip(axis_names(self.source, len(self.shape)), self._shape(level), strict=True))
        shape = tuple(lengths.get(axis, self.channels or 1) for axis in self._axes(name))
        is_labels = name in (LABELS, WORK_LABELS)
        _group(self.path / name, "a").require_array(
            str(level),
            shape=shape,
            chunks=(1,) * (len(shape) - 2) + tuple(min(chunk, length) for length in shape[-2:]),
            dtype="int32" if is_labels else "float32",
            fill_value=0 if is_labels else np.nan,
            dimension_names=self._axes(name),
        )

    def finish(self, record: dict[str, Any]) -> None:
        self._remove("work")
        for leftover in list(self.path.rglob("*.partial")):  # from writers that were killed
            leftover.unlink(missing_ok=True)
        for name in self._pyramids:
            _group(self.path / name).attrs.put({"ome": self._multiscales(name, "", finished=True)})
        (self.path / "UNFINISHED.txt").unlink(missing_ok=True)
        _group(self.path).attrs.put(self._attributes(record, finished=True))

    def clear(self) -> None:
        """Empty an earlier job's store. Its record goes first, so that half of it is never taken for a result."""
        for name in "regions", "summary", "vertices":
            remove_file(self.table(name))  # if a spreadsheet holds it open, that is found out while the maps are whole
        _group(self.path).attrs.put({"napari_foj": {"finished": False}})
        (self.path / "parameters.json").unlink(missing_ok=True)
        self._remove("tables", "work", "labels", *IMAGES)

    def forget_what_is_lost(self, chunks: list[Chunk]) -> None:
        """Remove the receipts of steps that must be done again, because arrays were deleted from the store."""
        if self.work and not self._has(LABELS):
            self._remove(_RECEIPTS["measured"])
        is_measured = all(self.has_receipt("measured", chunk) for chunk in chunks)
        is_solved = all(self.has_receipt("solved", chunk) for chunk in chunks)
        if not self._has(*IMAGES) or not ((is_measured and is_solved) or self._has(*self.work)):
            self._remove(*reversed(_RECEIPTS.values()))

    def _has(self, *names: str) -> bool:
        return all((self.path / name / "0" / "zarr.json").exists() for name in names)

    def _remove(self, *names: str) -> None:
        for name in names:
            if (self.path / name).exists():
                shutil.rmtree(self.path / name)

    def read(self, name: str, plane: tuple[int, ...], rows: range, columns: range) -> np.ndarray:
        """Read (K, h, w) or (h, w) pixels at full size."""
        index = self._index(name, plane, slice(rows.start, rows.stop), slice(columns.start, columns.stop))
        return np.asarray(self._array(name, 0)[index])

    def write(self, name: str, chunk: Chunk, pixels: np.ndarray, level: int = 0) -> None:
        """Write one chunk's (K, h, w) or (h, w) pixels."""
        plane, top, left = chunk
        pixels = pixels if "c" in self._axes(name) else pixels.reshape(pixels.shape[-2:])
        index = self._index(name, plane, slice(top, top + self.chunk), slice(left, left + self.chunk))
        self._array(name, level)[index] = pixels

    def chunks(self, level: int) -> list[Chunk]:
        *_, height, width = self._shape(level)
        return list(product(np.ndindex(self.shape[:-2]), range(0, height, self.chunk), range(0, width, self.chunk)))

    def reduce(self, level: int, chunk: Chunk) -> None:
        """Fill a chunk of the pyramids from 2 × 2 pixels of the level above: their mean, or the first label."""
        plane, top, left = chunk
        rows, columns = (slice(2 * start, 2 * (start + self.chunk)) for start in (top, left))
        if self.work:
            labels = self._array(LABELS, level - 1)[self._index(LABELS, plane, rows, columns)]
            self.write(LABELS, chunk, np.asarray(labels)[::2, ::2], level)
        for name in IMAGES:
            fine = np.asarray(self._array(name, level - 1)[self._index(name, plane, rows, columns)])
            total = np.zeros(fine[..., ::2, ::2].shape)
            count = np.zeros(total.shape, np.uint8)
            for row, column in product((0, 1), repeat=2):
                part = fine[..., row::2, column::2]
                known, inside = ~np.isnan(part), np.s_[..., : part.shape[-2], : part.shape[-1]]
                total[inside] += np.where(known, part, 0)
                count[inside] += known
            with np.errstate(invalid="ignore"):
                self.write(name, chunk, (total / count).astype(np.float32), level)

    def write_receipt(self, step: str, chunk: Chunk, arrays: Mapping[str, Any]) -> None:
        """Mark a step on a tile as done, once its pixels are written, and keep what later steps need of it."""
        path = self._receipt(step, chunk)
        path.parent.mkdir(exist_ok=True)
        with atomic_file(path, overwrite=True) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, **arrays)

    def has_receipt(self, step: str, chunk: Chunk) -> bool:
        return self._receipt(step, chunk).exists()

    def read_receipt(self, step: str, chunk: Chunk) -> dict[str, np.ndarray]:
        with np.load(self._receipt(step, chunk)) as arrays:
            return dict(arrays)

    def _receipt(self, step: str, chunk: Chunk) -> Path:
        return self.path / _RECEIPTS[step] / ("_".join(map(str, (*chunk[0], *chunk[1:]))) + ".npz")

    def _array(self, name: str, level: int) -> zarr.Array:
        return zarr.open_array(self.path / name / str(level), mode="r+")

    def _shape(self, level: int) -> tuple[int, ...]:
        return (*self.shape[:-2], *(math.ceil(length / 2**level) for length in self.shape[-2:]))

    def _axes(self, name: str) -> list[str]:
        """Return the axis names of an array in the order that OME-Zarr demands, whatever the input's order."""
        present = axis_names(self.source, len(self.shape)) + ["c"] * (
            name in _WITH_CHANNELS and self.channels is not None
        )
        return [axis for axis in "tczyx" if axis in present]

    def _index(self, name: str, plane: tuple[int, ...], rows: slice, columns: slice) -> tuple[Any, ...]:
        index = dict(zip(axis_names(self.source, len(self.shape)), (*plane, rows, columns), strict=True))
        return tuple(index.get(axis, slice(None)) for axis in self._axes(name))

    def _attributes(self, record: dict[str, Any], *, finished: bool) -> dict[str, Any]:
        """Return the root group's attributes. They point to the boundaries, so that a reader finds an image there."""
        ome = self._multiscales("boundaries", "boundaries/", finished=finished)
        return {"ome": ome, "napari_foj": record | {"finished": finished}}

    def _multiscales(self, name: str, prefix: str, *, finished: bool) -> dict[str, Any]:
        ndim, axes = len(self.shape), self._axes(name)
        names, matrix = axis_names(self.source, ndim), self.source.matrix(ndim)
        steps, starts = dict(zip(names, matrix.diagonal(), strict=False)), dict(zip(names, matrix[:, -1], strict=False))
        units = {axis: _UNITS.get(unit) for axis, unit in zip(names, unit_symbols(self.source, ndim), strict=True)}
        datasets = []
        for level in range(self.levels):
            factors = np.array([2**level if axis in "yx" else 1 for axis in axes])
            step = np.array([steps.get(axis, 1.0) for axis in axes])
            start = np.array([starts.get(axis, 0.0) for axis in axes]) + step * (factors - 1) / 2
            transformations = [
                {"type": "scale", "scale": (step * factors).tolist()},
                {"type": "translation", "translation": start.tolist()},
            ]
            datasets.append({"path": f"{prefix}{level}", "coordinateTransformations": transformations})
        described = [
            {"name": axis, "type": {"t": "time", "c": "channel"}.get(axis, "space")}
            | ({"unit": units[axis]} if units.get(axis) else {})
            for axis in axes
        ]
        title = Path(name).name if finished else f"{Path(name).name} (unfinished)"
        ome = {"version": "0.5", "multiscales": [{"name": title, "axes": described, "datasets": datasets}]}
        return ome | {"image-label": {"source": {"image": "../../"}}} if name == LABELS else ome
