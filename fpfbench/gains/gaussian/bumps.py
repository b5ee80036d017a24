"""Sums of Gaussian bumps, as functions that can be evaluated anywhere."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import slices

_LEAST_EXPONENT = -300.0
"""Keeps bumps and their products clear of subnormal numbers, which are slow."""


class Bumps:
    """exp(−|y − z|²/2v) for each of the `centres` z `(trial, d, R)`, with v the `variance`."""

    def __init__(self, centres: Array, variance: float) -> None:
        trials, dimension, count = centres.shape
        self.scaled_centres = centres / variance
        # The exponent is one product: of these rows with (y, 1, |y|²).
        self._rows = np.empty((trials, dimension + 2, count))
        self._rows[:, :-2] = self.scaled_centres
        self._rows[:, -2] = np.square(centres).sum(axis=1) / (-2 * variance)
        self._rows[:, -1] = -1 / (2 * variance)

    def at(self, y: Array, rows: Array | slice = slice(None), out: Array | None = None) -> Array:
        """The bumps of the trials `rows` at `y` `(trial, d, P)`: `(trial, R, P)`."""
        columns, table = _columns(y), self._rows[rows].mT
        bumps = np.empty((*table.shape[:2], y.shape[2])) if out is None else out
        for block in slices(table.shape[1], y.shape[2], budget=2**17):
            exponent = np.matmul(table[:, block], columns, out=bumps[:, block])
            np.exp(exponent.clip(_LEAST_EXPONENT, np.inf, out=exponent), out=exponent)
        return bumps

    def exponents(self, y: Array) -> Array:
        """The logarithms of `at`."""
        return self._rows.mT @ _columns(y)

    def with_moments(self, heights: Array) -> Array:
        """`heights` `(trial, k, R)` times 1 and times each z/v: `(trial, k, 1 + d, R)`."""
        moments = np.empty((*heights.shape[:2], self._rows.shape[1] - 1, heights.shape[2]))
        moments[:, :, 0] = heights
        moments[:, :, 1:] = heights[:, :, None] * self.scaled_centres[:, None]
        return moments


def _columns(y: Array) -> Array:
    columns = np.ones((len(y), y.shape[1] + 2, y.shape[2]))
    columns[:, :-2] = y
    columns[:, -1] = np.square(y).sum(axis=1)
    return columns


class Expansion(Protocol):
    """k functions S(y) = Σⱼ vⱼ g(y, yⱼ) for each trial."""

    def moments(self, y: Array, rows: Array | slice) -> Array:
        """S and ∇S + cyS, for some constant c: `(R, d, P)` to `(R, k, 1 + d, P)`."""


@dataclass(frozen=True)
class BumpExpansion:
    bumps: Bumps
    table: Array
    """From `Bumps.with_moments`."""

    def moments(self, y: Array, rows: Array | slice) -> Array:
        blocks = slices(y.shape[2], self.table.shape[3], budget=2**17)
        parts = [self.combine(self.bumps.at(y[..., block], rows), rows) for block in blocks]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=3)

    def combine(self, bumps: Array, rows: Array | slice = slice(None)) -> Array:
        """The `moments` at points where the `bumps` are known."""
        table = self.table[rows]
        return (table.reshape(len(table), -1, table.shape[3]) @ bumps).reshape(*table.shape[:3], -1)


@dataclass(frozen=True)
class PlaneExpansion:
    """One trial's products of bumps along two axes, with `heights` `(k, R₁, R₂)`."""

    axes: tuple[Bumps, Bumps]
    heights: Array

    def moments(self, y: Array, rows: Array | slice) -> Array:
        blocks = slices(y.shape[2], self.heights.shape[1])
        return np.concatenate([self._block(y[..., block]) for block in blocks], axis=3)

    def _block(self, y: Array) -> Array:
        first, second = (bumps.at(y[:, axis, None]) for axis, bumps in enumerate(self.axes))
        across, along = (bumps.scaled_centres[0, 0] for bumps in self.axes)
        plain = (self.heights @ second[:, None]) * first[:, None]
        tilted = ((self.heights * along) @ second[:, None]) * first[:, None]
        return np.stack([plain.sum(axis=2), across @ plain, tilted.sum(axis=2)], axis=2)
