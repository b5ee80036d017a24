"""Bandwidths from the particles alone. Each has the units of the state squared."""

from typing import Literal

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.parameters import Positive
from fpfbench.core.spaces import Space

Bandwidth = Positive | Literal["auto"]


def _variance(x: Array, space: Space) -> Array:
    v = np.square(space.difference(x, space.mean(x)[:, None])).mean(axis=(1, 2))
    return np.where(v > 0, v, 1.0)


def diffusion_bandwidth(epsilon: Bandwidth, x: Array, space: Space) -> Array:
    if epsilon != "auto":
        return np.full(len(x), epsilon)
    return 0.6 * _variance(x, space) * x.shape[1] ** (-0.4 / x.shape[2])


def density_bandwidth(epsilon: Bandwidth, x: Array, space: Space) -> Array:
    if epsilon != "auto":
        return np.full(len(x), epsilon)
    return 0.3 * _variance(x, space) * x.shape[1] ** (-2 / (4 + x.shape[2]))
