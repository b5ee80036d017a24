"""What is measured beside the trials: each cell's cost, and each problem's floor.

The holder of the lock writes each as it comes, by replacing one file. A cell's cost is one number,
repeated along `trial` so that it reads like any score; the first trial's is the one that counts.
"""

from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.planning.outputs import COST, FLOORS
from fpfbench.store.checksums import ROOT, parse_root, write_root
from fpfbench.store.chunk_writer import ChunkWriter, Place, read_region, write_rows
from fpfbench.store.files import Files


class Measurements:
    """Of the layout that the store has when this is made."""

    def __init__(self, files: Files) -> None:
        self._files, self._grids = files, ChunkWriter(files).grids

    def row(self, place: Place, variable: str) -> Array:
        """A cell's value in each trial."""
        grid = self._grids[place.path(variable)]
        region = [*(slice(at, at + 1) for at in place.position), slice(0, grid.kept)]
        return read_region(self._files, grid, region).ravel()

    def write_cost(self, place: Place, seconds: float) -> None:
        grid = self._grids[place.path(COST)]
        piece = np.arange(grid.kept), np.full(grid.kept, seconds)
        write_rows(self._files, grid, place.position, [piece])

    def extend_costs(self) -> None:
        """Repeat each cost along the trials that the store has gained."""
        for path, grid in self._grids.items():
            group, _, name = path.rpartition("/")
            for position in np.ndindex(grid.shape[: grid.axis]) if group and name == COST else ():
                row = self.row(place := Place(group, position), COST)
                if np.isfinite(row[0]) and np.isnan(row).any():
                    self.write_cost(place, row[0])

    def floors(self) -> list[dict[str, Any]]:
        return self._root()["attributes"].get(FLOORS, [])

    def write_floor(self, place: Place, floor: dict[str, Any]) -> None:
        root, position = self._root(), list(place.position)
        others = [one for one in root["attributes"].get(FLOORS, []) if one["position"] != position]
        listed = [*others, {"position": position} | floor]
        root["attributes"][FLOORS] = sorted(listed, key=lambda one: one["position"])
        write_root(self._files, root)

    def _root(self) -> Any:
        return parse_root(self._files.read(ROOT) or b"", self._files.location)
