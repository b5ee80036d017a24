"""Gaussian-weighted sums over the particles."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.gains.common.batches import slices
from fpfbench.gains.gaussian.chart import GAP, Chart
from fpfbench.gains.gaussian.routes import plan_slices

_MATRIX_BYTES = 1e9


def line_sums(line: Array, values: Array, variance: Array, space: Space) -> Array:
    """Σⱼ vⱼ exp(−(xᵢ − xⱼ)²/2σ²) at the 1-D particles `line` `(trial, N)`, in O(N) where possible.

    `values` and the result have shape `(trial, k, N)`, and `variance` `(trial,)`.
    """
    x = line[..., None]
    chart = Chart(x, np.sqrt(variance / 2), space)
    y = chart(x, np.arange(len(x)))
    sums = np.full(values.shape, np.nan)
    for plan, trials in plan_slices(chart, line.shape[1], "auto", _MATRIX_BYTES):
        if plan.memory <= _MATRIX_BYTES:
            sums[trials] = plan.build(y[trials], chart.period[trials]).multiply(values[trials])
            continue
        for trial in trials:
            sums[trial] = _neighbour_sums(y[trial, 0], values[trial], chart.period[trial])
    return sums


def _neighbour_sums(y: Array, values: Array, period: float) -> Array:
    """For a kernel too narrow for either matrix: one block of sorted particles at a time."""
    order = np.argsort(y)
    sources, heights = y[order], values[:, order]
    if period:
        sources, heights = np.add.outer([-period, 0, period], sources).ravel(), np.tile(heights, 3)
    sums = np.empty_like(values)
    for block in slices(len(y), 1, budget=64):
        targets = y[order[block]]
        near = slice(*np.searchsorted(sources, [targets[0] - GAP, targets[-1] + GAP]))
        kernel = np.exp(-np.square(sources[near, None] - targets) / 4)
        sums[:, order[block]] = heights[:, near] @ kernel
    return sums
