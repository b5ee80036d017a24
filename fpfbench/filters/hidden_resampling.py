"""The effective sample size of an update that may have resampled before it returned.

Resampling makes the weights equal and adds no information, so the weights that follow it overstate
the sample. It leaves one of two traces: copies among the particles, or weights that were reset.
"""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.observation import Observation

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def ess_before_resampling(
    before: Cloud, after: Cloud, observation: Observation, reset: Array
) -> Array:
    """`reset` says for each trial whether the update made new, equal weights.

    Particles that were chosen from `before`, or whose weights were reset, get the size that
    weighting `before` by the likelihood gives. Particles that were moved and then copied count
    as one for each group of copies.
    """
    trials, count = after.particles.shape[:2]
    ess = np.full(trials, float(count)) if after.ess is None else after.ess.copy()
    old, new = _labels(before.particles), _labels(after.particles)
    weighted = reset.copy()
    for row in np.flatnonzero(_distinct(new) < _distinct(old)).tolist():
        labels, groups = np.unique(new[row], return_inverse=True)
        weighted[row] = np.isin(labels, old[row]).all()
        masses = np.bincount(groups, None if after.weights is None else after.weights[row])
        ess[row] = masses.sum() ** 2 / (masses @ masses)
    if len(rows := np.flatnonzero(weighted)):
        logs = -observation.select(rows).relative_misfit(before.particles[rows])[0]
        if before.weights is not None:
            with np.errstate(divide="ignore"):
                logs += np.log(before.weights[rows])
        weights = np.exp(logs - np.fmax.reduce(logs, axis=1, keepdims=True))
        ess[rows] = np.square(np.nansum(weights, axis=1)) / np.nansum(np.square(weights), axis=1)
    return np.where(np.isfinite(after.mean).all(axis=1), ess, np.nan)


def _labels(x: Array) -> Array:
    """A hash `(trial, N)` of each particle's bits, which copies share."""
    bits = np.ascontiguousarray(x, dtype=float).view(np.uint64)
    mixers = np.cumprod(np.full(x.shape[-1], _MIXER))
    return (bits ^ (bits >> np.uint64(32))) @ mixers


def _distinct(labels: Array) -> Array:
    return np.count_nonzero(np.diff(np.sort(labels)), axis=1) + 1
