"""The Wasserstein distance from a cloud to the reference."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import CACHE_NUMBERS, Array
from fpfbench.densities import Tabulated
from fpfbench.metrics.base import FilterMetric, Frame
from fpfbench.metrics.distribution import Histogram, in_order, require_scalar
from fpfbench.models import Model

_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Wasserstein(FilterMetric):
    """W₁ distance to the reference posterior, for a scalar state.

    It is ∫|F − F̂| for the two distribution functions, and on the circle the least ∫|F − F̂ + α|.
    The integral is taken exactly between neighbouring particles. Binning them would hide whatever
    error is finer than the reference's grid.
    """

    kind: ClassVar[str] = "wasserstein"
    needs_reference: ClassVar[bool] = True
    needs_distribution: ClassVar[bool] = True

    def check(self, model: Model) -> None:
        require_scalar(model, self.kind)

    @np.errstate(all="ignore")
    def evaluate(self, frame: Frame) -> Array:
        cloud, density = frame.cloud, frame.reference_density
        assert cloud is not None and density is not None
        return distances(cloud.particles[..., 0], cloud.weights, density)


def distances(x: Array, weights: Array | None, density: Tabulated) -> Array:
    """From each row of points `x` to its row of `density`."""
    found = np.empty(len(x))
    count = max(CACHE_NUMBERS // (x.shape[1] + density.values.shape[1]), 1)
    for first in range(0, len(x), count):
        rows = slice(first, first + count)
        some = None if weights is None else weights[rows]
        found[rows] = _distance(x[rows], some, density.select(rows))
    return found


def _distance(x: Array, weights: Array | None, density: Tabulated) -> Array:
    reference = Histogram(density)
    inner, weights = in_order(reference.position(x), weights)
    low, high = np.minimum(inner[:, :1], 0), np.maximum(inner[:, -1:], reference.size)
    knots = np.concatenate([low, inner, high], axis=1)
    levels = np.zeros((*weights.shape[:-1], weights.shape[-1] + 1))
    np.cumsum(weights, axis=-1, out=levels[..., 1:])
    if density.space.periodic:
        levels = levels - _best_shift(reference, inner, weights)
    return _area_between(reference, knots, levels) * density.spacing


def _best_shift(reference: Histogram, positions: Array, weights: Array) -> Array:
    """The median over the circle of F̂ − F, `(trial, 1)`, from one probe in each cell."""
    # Evenly spaced probes would alias with evenly spaced particles.
    probes = np.arange(reference.size + 1) * _GOLDEN_RATIO % 1
    cell, within = reference.locate(positions)
    column = cell % len(probes)
    cell += (within > probes.take(column)) & (column < reference.size)
    edges = reference.at_edges
    masses = np.bincount(cell.ravel(), np.broadcast_to(weights, cell.shape).ravel(), edges.size)
    gaps = np.cumsum(masses.reshape(edges.shape)[:, :-1], axis=1, dtype=float)
    gaps -= edges[:, :-1] + probes[:-1] * np.diff(edges)
    middle = reference.size // 2
    gaps.partition(middle)
    return gaps[:, middle, None]


def _area_between(reference: Histogram, knots: Array, levels: Array) -> Array:
    """∫|F − level| summed over the intervals between `knots`, each of which has its own level."""
    integrals = reference.integrals()

    def integral(cell: Array, within: Array, height: Array) -> Array:
        return integrals.take(cell) + 0.5 * within * (reference.at_edges.take(cell) + height)

    cell, within = reference.locate(knots)
    heights = reference.probability(cell, within)
    below = integral(cell, within, heights)
    signed = np.diff(below) - levels * np.diff(knots)
    areas = np.abs(signed)

    # In the few intervals where F crosses the level, the two sides count separately.
    crossing = np.flatnonzero((heights[:, :-1] < levels) & (levels < heights[:, 1:]))
    rows, columns = np.divmod(crossing, areas.shape[1])
    level = np.broadcast_to(levels, areas.shape)[rows, columns]
    cell, within = reference.quantile(rows, level)
    width = cell % (reference.size + 1) + within - knots[rows, columns]
    shortfall = level * width - (integral(cell, within, level) - below[rows, columns])
    areas[rows, columns] = signed[rows, columns] + 2 * shortfall
    return areas.sum(axis=1)
