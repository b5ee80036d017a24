"""Reading and writing the chunks of results. Only the holder of the store's lock may write.

Zarr's array machinery costs milliseconds for each chunk, so they are encoded by `grids`, in the
one way that `zarr_metadata` declares.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.store.checksums import ROOT, damaged, parse_root
from fpfbench.store.files import Files
from fpfbench.store.grids import Grid, Index, stored_grids


class Place(NamedTuple):
    """A cell in a store: its group, and its position along each swept dimension."""

    group: str
    position: tuple[int, ...]

    def path(self, variable: str) -> str:
        return f"{self.group}/{variable}" if self.group else variable


class ChunkWriter:
    """Writes into the layout that the store has when this is made."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self.grids = stored_grids(parse_root(files.read(ROOT) or b"", files.location))

    def write(self, place: Place, trials: Sequence[int], values: Mapping[str, Array]) -> None:
        """Write each variable's rows at the first of the increasing `trials`, in the order given.

        Other trials in the same chunks keep what they have.
        """
        for name, rows in values.items():
            piece = (np.asarray(trials[: len(rows)], int), rows)
            write_rows(self._files, self.grids[place.path(name)], place.position, [piece])


def write_rows(
    files: Files, grid: Grid, position: Index, pieces: Iterable[tuple[Array, Array]]
) -> None:
    """Each piece is some trials and their rows. No chunk is rewritten twice."""
    length, *widths = grid.chunk[grid.axis :]
    touching: dict[int, list[tuple[Array, Array]]] = {}
    for trials, rows in pieces:
        for number in np.unique(trials // length).tolist():
            inside = trials // length == number
            touching.setdefault(number, []).append((trials[inside] % length, rows[inside]))
    # A later axis spans several chunks only once growth has lengthened it.
    for number, *tile in product(touching, *map(range, grid.counts[grid.axis + 1 :])):
        index = (*position, number, *tile)
        chunk = read_chunk(files, grid, index).reshape(length, *widths)
        for offsets, rows in touching[number]:
            part = rows[:, *grid.region(index)[grid.axis + 1 :]]
            chunk[offsets] = grid.fill_value
            chunk[:, *map(slice, part.shape[1:])][offsets] = part
        files.write(grid.key(index), grid.encode(chunk))


def read_chunk(files: Files, grid: Grid, index: Index) -> Array:
    data = files.read(grid.key(index))
    if (chunk := grid.decode(data)) is None:
        fate = "missing" if data is None else "corrupt"
        raise damaged(files.location, f"{grid.key(index)} is {fate}")
    return chunk


def read_region(files: Files, grid: Grid, region: Sequence[slice]) -> Array:
    """Blank wherever `region` reaches past what the array holds."""
    values = np.full([part.stop - part.start for part in region], grid.fill_value, grid.dtype)
    along = zip(region, grid.chunk, grid.counts, strict=True)
    numbers = [range(part.start // w, min(-(-part.stop // w), count)) for part, w, count in along]
    for index in product(*numbers):
        source, target = [], []
        for part, held in zip(region, grid.region(index), strict=True):
            start = max(part.start, held.start)
            stop = max(min(part.stop, held.stop), start)
            source.append(slice(start - held.start, stop - held.start))
            target.append(slice(start - part.start, stop - part.start))
        values[*target] = read_chunk(files, grid, index)[*source]
    return values
