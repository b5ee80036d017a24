"""Coordinates in which Gaussian kernels are cheap and accurate."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN, Space
from fpfbench.gains.common.batches import particles_last

GAP = 16.0
"""Across this distance the kernel exp(−r²/4) is 10⁻²⁸, so wider gaps can be closed up to it."""
_MARGIN = 6.0
"""How far into a closed gap the coordinates reach, from either side."""
_NOWHERE = 50.0
"""At this distance beyond the particles, every kernel is zero."""


class Chart:
    """Each trial's states, centred and in units of `unit` `(trial,)`, with wide gaps closed.

    A far outlier thus costs neither precision nor lattice nodes. On the circle, particles that
    leave a wide gap opposite their mean are treated as lying on a line.
    """

    def __init__(self, x: Array, unit: Array, space: Space) -> None:
        self.unit = unit
        self._space = space
        if space.periodic:
            self._origin = space.mean(x)[..., None]
            ordered = np.sort(space.difference(particles_last(x), self._origin), axis=2)
        else:
            ordered = np.sort(particles_last(x), axis=2)
            self._origin = ordered[..., x.shape[1] // 2, None].copy()
            ordered -= self._origin
        ordered /= unit[:, None, None]
        low, high = ordered[..., 0], ordered[..., -1]
        wraps = space.periodic & (TURN / unit - (high - low)[:, 0] < GAP)

        self.period = np.where(wraps, TURN / unit, 0.0)
        """The length of a turn, `(trial,)`; zero where the particles do not wrap around."""
        self.reach = np.where(wraps[:, None], self.period[:, None] / 2, (high - low) / 2)
        """The particles lie within ± this, `(trial, d)`."""
        self._middle = np.where(wraps[:, None], 0.0, (high + low) / 2)

        wide = np.diff(ordered, axis=2) > GAP
        self._gapped = wide.any(axis=2) & ~wraps[:, None]
        self._clusters = {}
        for trial, axis in zip(*np.nonzero(self._gapped), strict=True):
            line, ends = ordered[trial, axis], np.flatnonzero(wide[trial, axis])
            firsts, lasts = line[np.append(0, ends + 1)], line[np.append(ends, -1)]
            widths = lasts - firsts
            starts = np.cumsum(widths + GAP) - (widths + GAP)
            self.reach[trial, axis] = reach = (starts[-1] + widths[-1]) / 2
            self._middle[trial, axis] = 0
            self._clusters[trial, axis] = firsts, widths, starts - reach

    def __call__(self, points: Array, trials: Array) -> Array:
        """The coordinates `(R, d, P)` of `points` `(R, P, d)`, one set for each of `trials`."""
        y = self._space.difference(particles_last(points), self._origin[trials])
        y /= self.unit[trials, None, None]
        y -= self._middle[trials, :, None]
        for row, axis in zip(*np.nonzero(self._gapped[trials]), strict=True):
            firsts, widths, starts = self._clusters[trials[row], axis]
            cluster = np.searchsorted(firsts[1:], y[row, axis] + GAP / 2)
            inside = y[row, axis] - firsts[cluster]
            lost = (inside < -_MARGIN) | (inside > widths[cluster] + _MARGIN)
            y[row, axis] = np.where(lost, np.inf, starts[cluster] + inside)
        limit = self.reach[trials, :, None] + _NOWHERE
        return np.minimum(np.maximum(y, -limit, out=y), limit, out=y)
