"""Regularisation: parting the copies that resampling makes.

If the signal has little or no noise, the copies of a particle stay together, and the cloud soon
holds a single state. Adding noise to them amounts to resampling from a kernel density estimate.
The kernel has the cloud's own covariance, scaled by a bandwidth that shrinks as N grows.
"""

import numpy as np

from fpfbench.core.arrays import Array, cross_sum, finite_trials
from fpfbench.core.normals import fill_normals
from fpfbench.core.spaces import Space
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.weighted.resampling import Generators

_ALL_THE_WEIGHT = 1 - 1e-10


def jittered_copies(
    x: Array, shares: Array, chosen: Array, jitter: float, space: Space, generators: Generators
) -> Array:
    """The `chosen` particles, with N(0, b²C) added to each that was chosen more than once."""
    count, size = x.shape[1:]
    noise = np.empty(x.shape)
    fill_normals(generators, noise)
    repeated = np.bincount(chosen.ravel(), minlength=chosen.size)[chosen] > 1
    noise *= (jitter * count ** (-1 / (size + 4)) * repeated)[..., None]
    copies = x.reshape(-1, size).take(chosen, axis=0)
    root = _root(_unbiased_covariance(x, shares, space))
    return space.wrap(copies + noise @ root.mT)


def _unbiased_covariance(x: Array, shares: Array, space: Space) -> Array:
    """Weighted, unless one particle has all the weight; then of every particle that is finite."""
    even = np.isfinite(x).all(axis=2).astype(float)
    even /= even.sum(axis=1, keepdims=True)
    shares = np.where(shares.max(axis=1, keepdims=True) > _ALL_THE_WEIGHT, even, shares)
    deviations = Cloud(x, shares, space).deviations
    scatter = cross_sum(deviations * shares[..., None], deviations)
    return scatter / (1 - np.vecdot(shares, shares))[:, None, None]


def _root(covariance: Array) -> Array:
    """L with LLᵀ = C, through the correlations: C may be singular, and its units far apart."""
    spreads = np.sqrt(covariance.diagonal(axis1=1, axis2=2))[..., None]
    units = np.where(spreads > 0, spreads, 1.0)
    correlation = covariance / units / units.mT
    correlation[~finite_trials(correlation)] = 0.0
    variances, axes = np.linalg.eigh(correlation)
    return spreads * (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.mT
