"""How an array of results is cut into chunk files, and how a chunk is named and encoded.

A chunk holds many trials of one variable in one cell. From format 2 on, every chunk is written
when the store is laid out, blank at first. So a file that is absent has been lost, and NaN in a
file that is present is a value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np
from numcodecs.zstd import Zstd

from fpfbench.core.arrays import Array
from fpfbench.planning.sizing import chunk_rows, kept_trials
from fpfbench.store.checksums import Document, is_intact, with_checksum
from fpfbench.store.layout import ArrayLayout

ZSTD_LEVEL = 1
_SMALL_CHUNK = 2**16
_CODEC = Zstd(level=ZSTD_LEVEL)
# Chunks are cut anew under the naming that is not in use, so the old root still finds its own.
_NAMINGS = (("default", "."), ("v2", "."))

Index = tuple[int, ...]


@dataclass(frozen=True)
class Grid:
    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    fill_value: float
    kept: int
    """How many of the first trials keep this variable."""
    naming: tuple[str, str]
    """Zarr's chunk key encoding, and its separator."""
    is_checked: bool
    """False in format 1, whose chunks have no checksum and are left out when blank."""

    @property
    def axis(self) -> int:
        """Of the trials. The axes before it are swept."""
        return self.dims.index("trial")

    @property
    def counts(self) -> list[int]:
        """Of chunks along each axis."""
        sizes = (*self.shape[: self.axis], self.kept, *self.shape[self.axis + 1 :])
        return [-(-size // width) for size, width in zip(sizes, self.chunk, strict=True)]

    def indices(self) -> Iterator[Index]:
        return product(*map(range, self.counts))

    def key(self, index: Index) -> str:
        encoding, separator = self.naming
        return f"{self.path}/" + separator.join(
            ["c"] * (encoding == "default") + [*map(str, index)]
        )

    def keys(self) -> set[str]:
        return set(map(self.key, self.indices()))

    def region(self, index: Index) -> tuple[slice, ...]:
        along = zip(index, self.chunk, self.shape, strict=True)
        return tuple(slice(at * width, min((at + 1) * width, size)) for at, width, size in along)

    def blank(self) -> Array:
        return np.full(self.chunk, self.fill_value, self.dtype)

    def encode(self, chunk: Array) -> bytes:
        data = bytes(_CODEC.encode(chunk))
        return with_checksum(data) if self.is_checked else data

    def decode(self, data: bytes | None) -> Array | None:
        """None if the chunk is damaged or lost."""
        if self.is_checked and not is_intact(data):
            return None
        if data is None:
            return self.blank()
        try:
            plain = _CODEC.decode(data[:-4] if self.is_checked else data)
            return np.frombuffer(plain, self.dtype).reshape(self.chunk).copy()
        except (RuntimeError, ValueError):
            return None


def stored_grids(root: Document) -> dict[str, Grid]:
    """By path, of all arrays but the coordinates."""
    recorded, grids = recorded_trials(root["attributes"]), {}
    for path, node in root["consolidated_metadata"]["metadata"].items():
        dims, name = tuple(node.get("dimension_names") or ()), path.rpartition("/")[2]
        if "trial" in dims and name != "trial":
            naming = node["chunk_key_encoding"]
            grids[path] = Grid(
                path,
                dims,
                tuple(node["shape"]),
                tuple(node["chunk_grid"]["configuration"]["chunk_shape"]),
                np.dtype(node["data_type"]).newbyteorder("<"),
                float(node["fill_value"]),
                _kept(name, dims, node["shape"], recorded),
                (naming["name"], naming["configuration"]["separator"]),
                node["codecs"][-1]["name"] == "crc32c",
            )
    return grids


def fitted_grid(path: str, array: ArrayLayout, recorded: int | None, old: Grid | None) -> Grid:
    """The grid for `array`. It keeps the `old` chunks unless those could be twice as long."""
    axis = array.dims.index("trial")
    kept, widths = _kept(array.name, array.dims, array.shape, recorded), array.shape[axis + 1 :]
    # Loading an array costs time for each chunk of its grid, even those past the kept trials.
    fewest = min(chunk_rows(array.shape[axis], prod(widths)), _SMALL_CHUNK // max(prod(widths), 1))
    chunk = (1,) * axis + (max(chunk_rows(kept, prod(widths)), fewest), *widths)
    dtype = np.dtype(array.dtype).newbyteorder("<")
    grid = Grid(
        path, array.dims, array.shape, chunk, dtype, array.fill_value, kept, _NAMINGS[0], True
    )
    if old is None:
        return grid
    if old.is_checked and old.dims == grid.dims and 2 * old.chunk[axis] > chunk[axis]:
        return replace(grid, chunk=old.chunk, naming=old.naming)
    return replace(grid, naming=_NAMINGS[old.naming == _NAMINGS[0]])


def recorded_trials(attrs: Document) -> int | None:
    """The suite's `record.trials`, from the root's attributes."""
    return attrs["suite"].get("record", {}).get("trials")


def _kept(name: str, dims: tuple[str, ...], shape: tuple[int, ...], recorded: int | None) -> int:
    axis = dims.index("trial")
    return kept_trials(name, dims[axis + 1 :], shape[axis], recorded)
