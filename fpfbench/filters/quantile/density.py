"""A smooth density through a sample's order statistics, with Gaussian tails.

The i-th of n sorted values has the normal score Φ⁻¹((i − ½)/n). A monotone cubic s(x) through some
of these gives F = Φ(s), whatever the sample's scales. For a Gaussian s is a straight line, and it
is continued as one beyond the outermost values. The sample is first split at its wide gaps, so that
a gap holds only the tails of the clusters on either side.
"""

from math import ceil, sqrt

import numpy as np

from fpfbench.core.arrays import Array

_MOST_SPLITS = 4
"""Levels of splitting, each of which may double the number of clusters."""
_LONE_SPREAD = 1 / 40
"""The spread of a particle on its own, as a share of the distance to its neighbour."""
_TAIL_NODES = np.concatenate([np.arange(0.25, 8, 0.25), np.geomspace(8, 1e8, 48)])
"""In standard deviations beyond the outermost value."""


class Cluster:
    """The density of some sorted values; `spread` is its width if they are all equal."""

    def __init__(self, values: Array, spread: float) -> None:
        from scipy.interpolate import PchipInterpolator
        from scipy.special import ndtri

        self._count = count = len(values)
        distinct, first, ties = np.unique(values, return_index=True, return_counts=True)
        scores = ndtri((first + ties / 2) / count)
        if np.ptp(values) < spread:
            knots, scores, below, above = distinct[:1], np.zeros(1), spread, spread
        else:
            below, above = _tail_spread(values), _tail_spread(-values[::-1])
            # Knots are even in score and value together, so as to see both peaks and valleys.
            length = scores / np.ptp(scores) + (distinct - distinct[0]) / np.ptp(distinct)
            marks = np.linspace(length[0], length[-1], ceil(1.5 * sqrt(count)))
            chosen = np.unique(length.searchsorted(marks))
            knots, scores = distinct[chosen], scores[chosen]
        steps = np.array([1.0, 2.0])
        self._knots = np.r_[knots[0] - below * steps[::-1], knots, knots[-1] + above * steps]
        scores = np.r_[scores[0] - steps[::-1], scores, scores[-1] + steps]
        self._score = PchipInterpolator(self._knots, scores)
        inside = knots[:-1, None] + np.diff(knots)[:, None] * (np.arange(8) / 8)
        tails = knots[0] - below * _TAIL_NODES, knots[-1] + above * _TAIL_NODES
        self.nodes = np.concatenate([inside.ravel(), knots[-1:], *tails])

    def log_density(self, x: Array) -> Array:
        """In particles for each unit of length, up to a constant that all clusters share."""
        near = np.clip(x, self._knots[0], self._knots[-1])
        slope = self._score(near, 1)
        score = self._score(near) + slope * (x - near)
        return np.log(self._count * slope) - 0.5 * np.square(score)


def clusters_of(ordered: Array) -> list[Cluster]:
    """For sorted values that are not all equal."""
    clusters = []
    for values in _split(ordered, _MOST_SPLITS):
        spread = 1e-12 * max(abs(values[0]), abs(values[-1]), 1e-100)
        if len(values) == 1:
            spread = max(spread, _LONE_SPREAD * np.partition(np.abs(ordered - values), 1)[1])
        clusters.append(Cluster(values, spread))
    return clusters


def _split(values: Array, levels: int) -> list[Array]:
    if levels == 0 or len(values) < 5:
        return [values]
    gaps = np.diff(values)
    widest = gaps.argmax()
    # Few values leave wide gaps by chance.
    if gaps[widest] <= (0.25 if len(values) >= 50 else 0.7) * (values[-1] - values[0]):
        return [values]
    return _split(values[: widest + 1], levels - 1) + _split(values[widest + 1 :], levels - 1)


def _tail_spread(values: Array) -> float:
    """The standard deviation of the lower tail of sorted values.

    It is the whole sample's, which is the least noisy, unless the lowest quarter is clearly
    narrower, as when there are two modes.
    """
    from scipy.special import ndtri

    whole, outer = float(values.std(ddof=1)), values[: len(values) // 4]
    if len(outer) < 5:
        return whole
    own = outer.std() / ndtri((np.arange(len(outer)) + 0.5) / len(values)).std()
    return float(np.clip(own * (1 + 3 / sqrt(len(outer))), 0.01 * whole, whole))
