"""The unscented transform: the moments of f(x) for a Gaussian x, from 2d + 1 values of f.

Write x = mean + Sz, and evaluate f at the mean and at c standard deviations each way along each
column of S. First differences give slopes A, and second differences give bends B, so that

    f(x) ≈ f(mean) + δ + Az + B′ξ,    δ = ΣⱼBⱼ/c,

with ξ standard normal and independent of z. The usual weighted sum of squares, whose central
weight may be negative, equals AAᵀ + BBᵀ + (β − α²)δδᵀ. The last term only rescales the mean of B's
columns, which gives B′. So nothing is subtracted from a covariance, and none can turn indefinite.

Arrays have the trials on their last axis, as in `columns`.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.kalman.columns import total


class Rule(NamedTuple):
    """Where the points lie, and how their bends count."""

    reach: float
    """c, in standard deviations."""
    common_bend: float
    """The factor on the mean of B's columns."""

    @classmethod
    def scaled(cls, size: int, alpha: float, beta: float, kappa: float) -> "Rule":
        reach = alpha * sqrt(size + kappa)
        return cls(reach, sqrt(alpha**2 * kappa + size * beta) / reach)

    def offsets(self, root: Array) -> Array:
        """The points less the mean, `(2d + 1, d, trial)`. The first is the centre."""
        size = len(root)
        offsets = np.zeros((2 * size + 1, *root.shape[1:]))
        outward = np.multiply(root, self.reach, out=offsets[1 : size + 1])
        np.negative(outward, out=offsets[size + 1 :])
        return offsets

    def moments(self, changes: Array, root: Array) -> Array:
        """δ, from f less its central value `(2d, m, trial)`. [A, B′] is written into `root`."""
        size = len(changes) // 2
        outward, inward = changes[:size], changes[size:]
        np.subtract(outward, inward, out=root[:size])
        bends = np.add(outward, inward, out=root[size:])
        root *= 0.5 / self.reach
        summed = total(bends)
        shift = summed / self.reach
        bends += summed * ((self.common_bend - 1) / size)
        return shift


def as_states(mean: Array, offsets: Array) -> Array:
    """The points as a model takes them, `(trial, point, d)`."""
    return np.ascontiguousarray((mean + offsets).transpose(2, 0, 1))


def by_point(values: Array) -> Array:
    """From a model's `(trial, point, m)` to `(point, m, trial)`."""
    return np.ascontiguousarray(values.transpose(1, 2, 0))
