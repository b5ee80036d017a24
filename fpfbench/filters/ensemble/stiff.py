"""The ensemble Kalman updates for an observation that is far more precise than the cloud.

Forming Cov(h, h) squares the condition number: beside a variance of 10¹⁸, the noise's 1 is lost,
and redundant sensors make the matrix singular. The singular values of the deviations themselves,
√(τ/N)·Y = USVᵀ, keep twice the digits. They cost more, so only stiff trials take this route.
"""

from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array, finite_trials

STIFF = 1e4
"""The variance of h, in units of the noise's, up to which Cov(h, h) keeps nine digits."""


def stiff_move(
    deviations: Array,
    h_deviations: Array,
    innovations: Array,
    exposure: float,
    weight: Array | float,
    contract: bool,
) -> Array:
    """Kalman's gain times `innovations` `(trial, 1 or N, m)`; `weight` is as for the covariance.

    With `contract`, the deviations also become (I + τYYᵀ/N)^(−1/2) times themselves.
    """
    scaled = h_deviations * np.sqrt(exposure * weight)
    sound = finite_trials(scaled)[:, None, None]
    left, values, right = np.linalg.svd(np.where(sound, scaled, 0.0), full_matrices=False)
    # What round-off leaves of a redundant sensor is no information.
    values = np.where(values > 4 * np.finfo(float).eps * values[:, :1], values, 0.0)[:, None]
    root = 1 / np.hypot(1, values)
    shares = (innovations @ right.mT) * (values * root * root * np.sqrt(weight) / sqrt(exposure))
    if contract:
        shares = shares - left * (1 - root)
    return np.where(sound, shares @ (left.mT @ deviations), np.nan)
