"""A Gaussian estimate with its correlations, which its `cloud()` does not have."""

from functools import lru_cache

import numpy as np

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.filters import Gaussian

_POINTS = 1024


def principal_axes(gaussian: Gaussian) -> tuple[Array, Array]:
    """The covariance's eigenvalues `(trial, d)`, NaN if it is not finite, and its eigenvectors."""
    covariance = gaussian.full_covariance()
    sound = finite_trials(covariance)[:, None]
    variances, axes = np.linalg.eigh(np.where(sound[..., None], covariance, 0.0))
    return np.where(sound, np.maximum(variances, 0), np.nan), axes


def joint_points(gaussian: Gaussian) -> Array:
    """Evenly spread points `(trial, P, d)` of the Gaussian, with angles left unwrapped."""
    variances, axes = principal_axes(gaussian)
    # The first coordinates of a Sobol sequence are its most even, so they take the widest axes.
    standard = _standard_points(variances.shape[1])[:, ::-1]
    return gaussian.mean[:, None] + (standard * np.sqrt(variances)[:, None]) @ axes.mT


@lru_cache(maxsize=8)
def _standard_points(dimension: int) -> Array:
    from scipy.special import ndtri
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dimension, scramble=False).random(_POINTS) + 0.5 / _POINTS)
