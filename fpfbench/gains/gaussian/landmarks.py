"""Landmarks: a few weighted points that stand in for many particles.

A Gaussian kernel cannot tell apart particles that are much closer than its width. So the
particles are gathered into M cells by k-means, and a gain is built from kernels at the cells'
centres. M grows with N, so the cells shrink and the gain still converges.
"""

from math import ceil, sqrt

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import slices

_ROUNDS = 2


def landmark_count(particles: int, dimension: int) -> int:
    return min(particles, ceil(min(4 + dimension, 8) * sqrt(particles)))


def landmarks_pay(particles: int, dimension: int) -> bool:
    """Whether they are cheaper than an exact route, and add little to the sampling error."""
    return dimension == 2 and particles >= 300


class Landmarks:
    """`count` cells of each trial's finite particles `y` `(trial, d, N)`.

    They start from particles at equal steps of the index, so that nothing is random, and a refit
    to slightly moved particles finds nearly the same cells.
    """

    def __init__(self, y: Array, count: int) -> None:
        self.centres = y.take(np.arange(count) * y.shape[2] // count, axis=2)
        """`(trial, d, M)`."""
        for _ in range(_ROUNDS):
            cells = np.array([_nearest(*trial) for trial in zip(y, self.centres, strict=True)])
            self._cells = (cells + count * np.arange(len(y))[:, None]).ravel()
            self.masses = self._sums(np.ones_like(y[:, :1]))
            """The particles in each cell, `(trial, 1, M)`; zero where two centres coincide."""
            self.centres = np.where(self.masses > 0, self.means(y), self.centres)

    def means(self, values: Array) -> Array:
        """Each cell's mean: `(trial, k, N)` to `(trial, k, M)`."""
        return self._sums(values) / np.maximum(self.masses, 1)

    def variance(self, y: Array) -> Array:
        """Of one coordinate about its cell's centre, on average: `(trial,)`."""
        squares = self._sums(np.square(y)) - self.masses * np.square(self.centres)
        return np.maximum(squares.reshape(len(y), -1).sum(axis=1), 0) / y[0].size

    def _sums(self, values: Array) -> Array:
        trials, _, count = self.centres.shape
        rows = values.swapaxes(0, 1)
        sums = [np.bincount(self._cells, row.ravel(), trials * count) for row in rows]
        return np.stack([row.reshape(trials, count) for row in sums], axis=1)


def _nearest(y: Array, centres: Array) -> Array:
    """For one trial. The nearest centre z has the largest y·z − ½|z|²."""
    points = np.vstack([y, np.ones(y.shape[1])]).T
    planes = np.vstack([centres, np.square(centres).sum(axis=0) / -2])
    blocks = slices(len(points), centres.shape[1])
    return np.concatenate([(points[block] @ planes).argmax(axis=1) for block in blocks])
