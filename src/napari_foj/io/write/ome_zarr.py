"""The OME-Zarr 0.5 store that an out-of-core job fills."""

import math
import shutil
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np
import zarr

from ...model.axes import axis_names, unit_symbols
from ...model.source import Source
from ...model.vertices import Vertices
from ..atomic import atomic_file, remove_file

IMAGES = ("boundaries", "smoothed")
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
    """What the store at `path` says of the job that writes it, if it is one of ours."""
    try:
        record = _group(path, "r").attrs.get("napari_foj") if path.is_dir() else None
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None


def _group(path: Path, mode: Literal["r", "r+", "a"] = "r+") -> zarr.Group:
    """Without any consolidated copy of its members' metadata, which goes stale. Writing its attributes drops that."""
    return zarr.open_group(path, mode=mode, use_consolidated=False)


@dataclass(frozen=True)
class Store:
    """Small enough to send to workers. Each chunk has one writer, so they need no locks."""

    path: Path
    shape: tuple[int, ...]  # without channels
    channels: int | None  # None if the image has no channel axis
    chunk: int
    source: Source

    @cached_property
    def levels(self) -> int:
        return min(_MAX_LEVELS, 1 + max(0, math.ceil(math.log2(max(self.shape[-2:]) / _COARSEST_SIDE))))

    @property
    def table(self) -> Path:
        return self.path / "tables" / "vertices.csv"

    @property
    def _receipts(self) -> Path:
        return self.path / "tables" / "tiles"

    def begin(self, record: dict[str, Any]) -> None:
        """Create whatever is not there yet. The record comes first, so a store killed at any moment is known."""
        if read_record(self.path) is None:
            zarr.create_group(self.path, attributes=self._attributes(record, finished=False))
        _group(self.path).attrs.put(self._attributes(record, finished=False))
        (self.path / "UNFINISHED.txt").write_text(_UNFINISHED)
        _group(self.path / "tables", "a")
        self._receipts.mkdir(exist_ok=True)
        for name in IMAGES:
            group = _group(self.path / name, "a")
            group.attrs.put({"ome": self._multiscales(name, "", finished=False)})
            for level in range(self.levels):
                lengths = dict(zip(axis_names(self.source, len(self.shape)), self._shape(level), strict=True))
                shape = tuple(lengths.get(axis, self.channels or 1) for axis in self._axes(name))
                group.require_array(
                    str(level),
                    shape=shape,
                    chunks=(1,) * (len(shape) - 2) + tuple(min(self.chunk, length) for length in shape[-2:]),
                    dtype="float32",
                    fill_value=np.nan,
                    dimension_names=self._axes(name),
                )

    def finish(self, record: dict[str, Any]) -> None:
        for leftover in list(self.path.rglob("*.partial")):  # from writers that were killed
            leftover.unlink(missing_ok=True)
        for name in IMAGES:
            _group(self.path / name).attrs.put({"ome": self._multiscales(name, "", finished=True)})
        (self.path / "UNFINISHED.txt").unlink(missing_ok=True)
        _group(self.path).attrs.put(self._attributes(record, finished=True))

    def clear(self) -> None:
        """Empty an earlier job's store. Its record goes first, so that half of it is never taken for a result."""
        remove_file(self.table)  # if a spreadsheet holds it open, that is found out while the store is still whole
        _group(self.path).attrs.put({"napari_foj": {"finished": False}})
        for name in "tables", *IMAGES:
            if (self.path / name).exists():
                shutil.rmtree(self.path / name)

    def has_images(self) -> bool:
        return all((self.path / name / "0" / "zarr.json").exists() for name in IMAGES)

    def forget_tiles(self) -> None:
        shutil.rmtree(self._receipts)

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
        """Fill a chunk of the pyramid with the means of the known values in 2 × 2 pixels of the level above."""
        plane, top, left = chunk
        rows, columns = (slice(2 * start, 2 * (start + self.chunk)) for start in (top, left))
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

    def write_receipt(self, chunk: Chunk, digest: str, vertices: Vertices) -> None:
        """Mark a tile as done, once its pixels are written, with the digest of its input and its vertices."""
        with atomic_file(self._receipt(chunk), overwrite=True) as temporary, temporary.open("wb") as file:
            np.savez(file, digest=digest, **vars(vertices))

    def has_receipt(self, chunk: Chunk) -> bool:
        return self._receipt(chunk).exists()

    def read_receipt(self, chunk: Chunk) -> tuple[str, Vertices]:
        with np.load(self._receipt(chunk)) as arrays:
            return str(arrays["digest"]), Vertices(**{name: arrays[name] for name in arrays if name != "digest"})

    def _receipt(self, chunk: Chunk) -> Path:
        return self._receipts / ("_".join(map(str, (*chunk[0], *chunk[1:]))) + ".npz")

    def _array(self, name: str, level: int) -> zarr.Array:
        return zarr.open_array(self.path / name / str(level), mode="r+")

    def _shape(self, level: int) -> tuple[int, ...]:
        return (*self.shape[:-2], *(math.ceil(length / 2**level) for length in self.shape[-2:]))

    def _axes(self, name: str) -> list[str]:
        """In the order that the format demands, whatever the input's."""
        present = axis_names(self.source, len(self.shape)) + ["c"] * (name == "smoothed" and self.channels is not None)
        return [axis for axis in "tczyx" if axis in present]

    def _index(self, name: str, plane: tuple[int, ...], rows: slice, columns: slice) -> tuple[Any, ...]:
        index = dict(zip(axis_names(self.source, len(self.shape)), (*plane, rows, columns), strict=True))
        return tuple(index.get(axis, slice(None)) for axis in self._axes(name))

    def _attributes(self, record: dict[str, Any], *, finished: bool) -> dict[str, Any]:
        """The root stands for the boundaries, so that a reader given the store finds an image."""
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
        title = name if finished else f"{name} (unfinished)"
        return {"version": "0.5", "multiscales": [{"name": title, "axes": described, "datasets": datasets}]}
