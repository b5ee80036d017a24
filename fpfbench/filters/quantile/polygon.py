"""Densities that are linear between the nodes of a uniform lattice, and their quantiles."""

import numpy as np

from fpfbench.core.arrays import Array

_WHOLE = 2**40
"""Probabilities are searched for as whole multiples of its inverse."""


class Polygon:
    """A density `(trial, node)` that sums to one and, on the line, is zero at both ends.

    Positions are in spacings from the first node. On the circle they go on past a turn, and the
    distribution function gains one with each.
    """

    def __init__(self, density: Array, periodic: bool) -> None:
        self._periodic = periodic
        self._density = np.concatenate([density, density[:, :1]], axis=1) if periodic else density
        steps, flat = np.empty(self._density.shape), self._density.ravel()
        np.add(flat[1:], flat[:-1], out=steps.ravel()[1:])
        steps[:, 0] = 0
        steps *= 0.5
        self.cumulative = steps.cumsum(axis=1)

    def levels(self, rows: Array, cell: Array, fraction: Array) -> Array:
        """The distribution function of the trials `rows`, at the positions `cell + fraction`."""
        left, right = self._density[rows, cell], self._density[rows, cell + 1]
        return self.cumulative[rows, cell] + fraction * (left + 0.5 * fraction * (right - left))

    def positions(self, levels: Array, rows: Array) -> Array:
        """Where the distribution function of the trials `rows` reaches the `levels`."""
        if not self._periodic:
            return self._within_a_turn(levels, rows)
        turns = np.floor(levels)
        return self._within_a_turn(levels - turns, rows) + turns * (self._density.shape[1] - 1)

    def _within_a_turn(self, levels: Array, rows: Array) -> Array:
        trials, size = self._density.shape
        # Whole numbers can be offset exactly, so one search serves all trials without mixing them.
        known = _whole(self.cumulative)
        known[:, 0], known[:, -1] = -1, _WHOLE
        known += np.arange(0, 2 * _WHOLE * trials, 2 * _WHOLE)[:, None]
        above = known.ravel().searchsorted(_whole(levels) + 2 * _WHOLE * rows)
        below = above - 1
        left = self._density.take(below)
        twice_rest = 2 * np.maximum(levels - self.cumulative.take(below), 0)
        reached = np.sqrt(np.abs(left * left + (self._density.take(above) - left) * twice_rest))
        return (below - size * rows) + np.minimum(twice_rest / (left + reached + 1e-300), 1)


def _whole(levels: Array) -> Array:
    """NaN counts as one, and so keeps the table sorted."""
    return (np.fmin(levels, 1) * _WHOLE).astype(np.int64)
