"""Array helpers whose result for one trial does not depend on the other trials in the batch."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

CACHE_NUMBERS = 20_000
"""An array of this size keeps the working set of a filter step inside the L2 cache."""


@lru_cache(maxsize=64)
def _uniform_weights(count: int) -> Array:
    weights = np.full(count, 1.0 / count)
    weights.flags.writeable = False
    return weights


def particle_mean(x: Array, weights: Array | None = None) -> Array:
    """The mean over particles, `(..., N, d)` to `(..., d)`; `weights` `(..., N)` sum to one.

    BLAS products beat `x.mean(axis=-2)` several times over, most of all for a short last axis.
    """
    if weights is None:
        weights = _uniform_weights(x.shape[-2])
    if x.shape[-1] == 1:
        return np.vecdot(x[..., 0], weights)[..., None]
    return (weights[..., None, :] @ x)[..., 0, :]


def cross_sum(a: Array, b: Array) -> Array:
    """Σᵢ aᵢ bᵢᵀ over particles: `(..., N, d)` and `(..., N, m)` to `(..., d, m)`."""
    if a.shape[-1] == b.shape[-1] == 1:
        return np.vecdot(a[..., 0], b[..., 0])[..., None, None]
    return a.mT @ b


def square_sum(a: Array) -> Array:
    """Σᵢ aᵢ² over particles, for each coordinate: `(..., N, d)` to `(..., d)`."""
    if a.shape[-1] == 1:
        return np.vecdot(a[..., 0], a[..., 0])[..., None]
    return np.einsum("...nd,...nd->...d", a, a)


def apply_to_rows(matrix: Array, rows: Array) -> Array:
    """`matrix` `(..., d, m)` applied to each of `rows` `(..., N, m)`, giving `(..., N, d)`."""
    return rows * matrix.mT if matrix.shape[-1] == 1 else rows @ matrix.mT


def apply_each(matrices: Array, vectors: Array) -> Array:
    """Each of `matrices` `(..., d, m)` applied to its own vector `(..., m)`."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0] * vectors
    return np.einsum("...dm,...m->...d", matrices, vectors)


def finite_trials(values: Array) -> Array:
    """For each entry of the first axis, whether all of its values are finite."""
    return np.asarray(np.isfinite(values).all(axis=tuple(range(1, values.ndim))))
