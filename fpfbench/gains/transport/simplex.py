"""The optimal coupling in any dimension, by the network simplex."""

import warnings

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.gains.common.distances import squared_distances


def general_displacement(x: Array, excess: Array, space: Space) -> Array:
    """For one trial's `x` `(N, d)` and `excess` `(k, N)`, by the network simplex: `(N, d, k)`."""
    from ot import emd

    # Particles at one point are merged, so that they move alike.
    points, merged, counts = np.unique(x, axis=0, return_inverse=True, return_counts=True)
    cost = squared_distances(points, points, space)
    moved = np.full((*points.shape, len(excess)), np.nan)
    if not (np.isfinite(cost).all() and np.isfinite(excess).all()):
        return moved[merged]
    # The solver's tolerances are absolute.
    cost /= np.median(cost[0]) or 1.0
    for component, row in enumerate(excess):
        masses = np.bincount(merged, np.maximum(1 + row, 0))
        with warnings.catch_warnings(action="ignore"):
            plan, log = emd(counts.astype(float), masses, cost, numItermax=10**9, log=True)
        if log["warning"] is None:
            senders, receivers = np.nonzero(plan)
            steps = space.difference(points[receivers], points[senders])
            total = np.zeros(points.shape)
            np.add.at(total, senders, plan[senders, receivers, None] * steps)
            moved[..., component] = total / counts[:, None]
    return moved[merged]
