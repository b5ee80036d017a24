"""Linear binning of points on a uniform lattice, and linear interpolation back to them.

A point between two nodes gives each a share of its mass, in proportion to its nearness. That keeps
the total and the mean, and adds about a sixth of the squared spacing to the variance. Interpolation
uses the same shares, so the points are located once for both. No trial affects another's bits.
"""

from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN


class Lattice(NamedTuple):
    """`size` nodes in each trial, with `start` and `spacing` `(trial,)`.

    A periodic lattice closes on itself: the node after the last is the first.
    """

    start: Array
    spacing: Array
    size: int
    periodic: bool = False

    @classmethod
    def spanning(cls, low: Array, high: Array, size: int) -> "Lattice":
        """From `low` to `high`; where they are equal, just wide enough to tell its nodes apart."""
        return cls(low, np.maximum((high - low) / (size - 1), 1e-15 * np.abs(low) + 1e-150), size)

    @classmethod
    def circle(cls, trials: int, size: int) -> "Lattice":
        return cls(np.zeros(trials), np.full(trials, TURN / size), size, periodic=True)

    def nodes(self) -> Array:
        """`(trial, size)`."""
        return self.start[:, None] + self.spacing[:, None] * np.arange(self.size)

    def locate(self, x: Array) -> "Located":
        """Where the points `(trial, P)` lie.

        On the line, a point beyond an end counts as at that end. NaN counts as at the first node,
        so the caller must mark such a trial itself.
        """
        position = x - self.start[:, None]
        position *= (1 / self.spacing)[:, None]
        last = self.size if self.periodic else self.size - 1
        # Looking is cheaper than mending, and mending leaves a point inside as it is.
        if position.size and not (position.min() >= 0 and position.max() <= last):
            if self.periodic:
                position -= np.where(position == last, 0, last * np.floor(position / last))
            np.fmin(np.fmax(position, 0, out=position), last, out=position)
        whole = np.floor(position)
        position -= whole
        whole += np.arange(0.0, len(x) * (self.size + 1), self.size + 1)[:, None]
        return Located(self, whole.astype(np.intp), position)


class Located(NamedTuple):
    """Points `(trial, P)` on a lattice."""

    lattice: Lattice
    index: Array  # type: ignore[assignment]
    """The node at or below each point, in a flattened table `(trial, size + 1)`."""
    fraction: Array
    """How far each point is towards the next node, in [0, 1)."""

    def sums(self, weights: Array | None = None) -> Array:
        """The weights, by default ones, summed by the node at or below: `(trial, size + 1)`."""
        shape = (len(self.index), self.lattice.size + 1)
        flat = None if weights is None else weights.ravel()
        return np.bincount(self.index.ravel(), flat, shape[0] * shape[1]).reshape(shape)

    def masses(self, weights: Array | None = None) -> Array:
        """Each node's share of the `weights` `(trial, P)`, by default ones: `(trial, size)`."""
        upper = self.sums(self.fraction if weights is None else self.fraction * weights)
        masses = self.sums(weights) - upper
        masses[:, 1:] += upper[:, :-1]
        if self.lattice.periodic:
            masses[:, 0] += masses[:, -1]
        return masses[:, :-1]

    def interpolate(self, table: Array) -> Array:
        """The nodes' values `(trial, size)` at the points: `(trial, P)`.

        On the circle, give a displacement and not an angle, which would jump at the seam.
        """
        # A value and its rise to the next are packed as one complex number, and fetched together.
        pairs = np.zeros((len(table), self.lattice.size + 1), complex)
        values = pairs.real
        values[:, :-1] = table
        values[:, -1] = table[:, 0 if self.lattice.periodic else -1]
        np.subtract(values[:, 1:], values[:, :-1], out=pairs.imag[:, :-1])
        fetched = pairs.take(self.index, mode="wrap")
        result = fetched.imag * self.fraction
        result += fetched.real
        return result
