"""Keeping values at the stored times."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.densities import Tabulated
from fpfbench.planning.outputs import CURVE_POINTS


class Recorder:
    """Arrays `(trial, time, ...)`, made on first use and NaN until filled.

    Time index i is the end of cycle i·stride − 1, and so index 0 is the start of the run.
    """

    def __init__(self, trials: int, cycles: int, stride: int) -> None:
        self._trials = trials
        self._stride = stride
        self.ends = np.arange(0, cycles + 1, stride)
        """How many cycles have passed at each stored time."""
        self.values: dict[str, Array] = {}

    def wants(self, cycle: int, rows: slice = slice(0, None)) -> bool:
        return (cycle + 1) % self._stride == 0 and rows.start < self._trials

    def put(self, name: str, cycle: int, values: Array, rows: slice = slice(0, None)) -> None:
        """Keep one cycle's `values` `(trial, ...)` if it is stored; cycle −1 is the start."""
        if self.wants(cycle, rows):
            target = self._array(name, values.shape[1:])[rows, (cycle + 1) // self._stride]
            target[:] = values[: len(target)]

    def put_block(self, name: str, cycles: range, values: Array) -> None:
        """Keep those of a block's `values` `(trial, cycle, ...)` that are stored."""
        first = -(cycles.start + 1) % self._stride
        if self._trials and first < len(cycles):
            kept = values[: self._trials, first :: self._stride]
            start = (cycles.start + first + 1) // self._stride
            self._array(name, kept.shape[2:])[:, start : start + kept.shape[1]] = kept

    def put_density(self, cycle: int, density: Tabulated) -> None:
        """Keep a density, resampled onto the part of its grid that holds the mass."""
        if not self.wants(cycle):
            return
        curves = np.full((2, self._trials, CURVE_POINTS), np.nan)
        for row in range(self._trials):
            grid, values = density.points[row, :, 0], density.values[row]
            floor = 0.0 if density.space.periodic else 1e-5 * values.max()
            if len(held := grid[values >= floor]):
                curves[0, row] = np.linspace(held[0], held[-1], CURVE_POINTS)
                curves[1, row] = np.interp(curves[0, row], grid, values)
        self.put("reference_position", cycle, curves[0])
        self.put("reference_density", cycle, curves[1])

    def blank_after(self, last_cycle: Array) -> None:
        """Forget what each trial did after its `last_cycle`."""
        late = self.ends > last_cycle[: self._trials, None] + 1
        for values in self.values.values():
            values[late] = np.nan

    def _array(self, name: str, shape: tuple[int, ...]) -> Array:
        if name not in self.values:
            self.values[name] = np.full((self._trials, len(self.ends), *shape), np.nan)
        return self.values[name]
