"""Writing results as Zarr chunks.

A task writes hundreds of small chunks, and zarr's array machinery costs milliseconds for each.
So they are encoded here, in the one way that `zarr_metadata` declares: little-endian,
then Zstandard.
"""

import json
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numcodecs.zstd import Zstd

from fpfbench.core.arrays import Array
from fpfbench.store.files import Files

ZSTD_LEVEL = 1
_CODEC = Zstd(level=ZSTD_LEVEL)


class Place(NamedTuple):
    """A cell in a store: its group, and its position along each swept dimension."""

    group: str
    position: tuple[int, ...]


class _Grid(NamedTuple):
    chunk: tuple[int, ...]
    dtype: np.dtype
    fill_value: float


class ChunkWriter:
    """The caller must be the only one who writes to the chunks of the trials that it names."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._grids: dict[str, _Grid] = {}

    def write(self, place: Place, trials: Sequence[int], values: Mapping[str, Array]) -> None:
        """Write each variable's rows at the first of the increasing `trials`, in the order given.

        Other trials in the same chunks keep what they have.
        """
        numbers = np.asarray(trials)
        for name, rows in values.items():
            if len(rows):
                path = f"{place.group}/{name}" if place.group else name
                self._write_rows(path, place.position, numbers[: len(rows)], rows)

    def _write_rows(self, path: str, position: tuple[int, ...], trials: Array, rows: Array) -> None:
        grid = self._grid(path)
        length, *widths = grid.chunk[len(position) :]
        indices, starts = np.unique(trials // length, return_index=True)
        # A later axis spans several chunks only once growth has lengthened it.
        tiles = [range(-(-size // w)) for size, w in zip(rows.shape[1:], widths, strict=True)]
        for index, start, stop in zip(indices, starts, [*starts[1:], len(trials)], strict=True):
            for tile in product(*tiles):
                cut = [slice(at * w, (at + 1) * w) for at, w in zip(tile, widths, strict=True)]
                key = "/".join([path, "c", *map(str, (*position, index, *tile))])
                part = rows[start:stop, *cut]
                self._update(key, grid, (length, *widths), trials[start:stop] % length, part)

    def _update(
        self, key: str, grid: _Grid, shape: tuple[int, ...], offsets: Array, rows: Array
    ) -> None:
        blank = rows.dtype.kind == "f" and np.isnan(rows).all()
        stored = self._files.read(key) if blank or len(offsets) < shape[0] else None
        if stored is None:
            if blank:
                return
            chunk = np.full(shape, grid.fill_value, grid.dtype)
        else:
            chunk = np.frombuffer(_CODEC.decode(stored), grid.dtype).reshape(shape).copy()
            chunk[offsets] = grid.fill_value
        chunk[:, *map(slice, rows.shape[1:])][offsets] = rows
        self._files.write(key, bytes(_CODEC.encode(chunk)))

    def _grid(self, path: str) -> _Grid:
        if path not in self._grids:
            if (text := self._files.read(f"{path}/zarr.json")) is None:
                raise FileNotFoundError(f"{self._files.location} has no array {path!r}")
            document = json.loads(text)
            self._grids[path] = _Grid(
                tuple(document["chunk_grid"]["configuration"]["chunk_shape"]),
                np.dtype(document["data_type"]).newbyteorder("<"),
                float(document["fill_value"]),
            )
        return self._grids[path]
