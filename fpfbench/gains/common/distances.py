"""Distances between points."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space


def squared_distances(points: Array, x: Array, space: Space) -> Array:
    """Between one trial's `points` `(P, d)` and particles `(N, d)`: `(P, N)`."""
    from scipy.spatial.distance import cdist

    if not space.periodic:
        return cdist(points, x, "sqeuclidean")
    pairs = zip(points.T, x.T, strict=True)
    return np.asarray(sum(np.square(space.difference(a[:, None], b)) for a, b in pairs))
