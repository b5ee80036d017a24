"""A log-likelihood that the flow dx/dλ = G[log-likelihood] can follow.

A gain needs finite values, and is also fitted a little beyond the particles, where a log-likelihood
may be −∞ or fall exponentially. So it is held above a floor, which lies so far below its finite
values at the particles that the posterior has no particle's worth of mass there.
"""

from math import log

import numpy as np

from fpfbench.core.arrays import Array

_DEPTH = 5.0
"""An impossible region keeps less than exp(−this) particles, even if it held all but one."""


def likelihood_floor(log_likelihood: Array) -> Array:
    """`(trial,)`, from the values at the particles `(trial, N)`; not finite if none of them is."""
    possible = log_likelihood > -np.inf
    low = log_likelihood.min(axis=1, where=possible, initial=np.inf)
    high = log_likelihood.max(axis=1, where=possible, initial=-np.inf)
    return low - np.maximum(high - low, _DEPTH + 2 * log(log_likelihood.shape[1]))
