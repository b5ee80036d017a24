"""One-dimensional densities on uniform grids, one grid a trial."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE, Space


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Density `values` `(trial, G)` at the points `start + spacing * arange(G)`.

    `start` and `spacing` have shape `(trial,)`, and `values.sum(-1) * spacing` is one. On the
    circle the grid covers a whole turn, without repeating its first point.
    """

    start: Array
    spacing: Array
    values: Array
    space: Space = LINE

    @classmethod
    def interleaved(cls, tables: Sequence["Tabulated"]) -> "Tabulated":
        """The first row of each table, then the second of each, and so on."""
        start = np.stack([table.start for table in tables], axis=1).ravel()
        spacing = np.stack([table.spacing for table in tables], axis=1).ravel()
        values = np.stack([table.values for table in tables], axis=1)
        return cls(start, spacing, values.reshape(len(start), -1), tables[0].space)

    @cached_property
    def points(self) -> Array:
        """The grid as states: `(trial, G, 1)`."""
        offsets = self.spacing[:, None] * np.arange(self.values.shape[-1])
        return (self.start[:, None] + offsets)[..., None]

    @cached_property
    def weights(self) -> Array:
        """The mass at each point: `(trial, G)`."""
        return self.values * self.spacing[:, None]

    def select(self, rows: Array | slice) -> "Tabulated":
        """The densities of some trials."""
        return Tabulated(self.start[rows], self.spacing[rows], self.values[rows], self.space)

    def tilted(self, log_factor: Array) -> "Tabulated":
        """This density times exp(`log_factor`) `(trial, G)`, normalised."""
        with np.errstate(divide="ignore"):
            log_values = np.log(self.values) + log_factor
        values = np.exp(log_values - log_values.max(axis=-1, keepdims=True))
        values /= values.sum(axis=-1, keepdims=True) * self.spacing[:, None]
        return replace(self, values=values)
