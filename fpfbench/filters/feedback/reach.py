"""Observations that lie beyond what a cloud of particles can say anything about.

After a far outlier the posterior sits where the prior has no particles. A gain that is estimated
locally, such as the kernel gain, fades at the cloud's edge: the front stalls and the cloud stops
short. Only an assumption about the tails can carry it there, and the constant gain makes one.
"""

import numpy as np

from fpfbench.core.arrays import Array, particle_mean
from fpfbench.filters.base import Observation

_FAR = 1.5
"""The shift of a Gaussian cloud, in spreads, from which an observation may be out of reach."""
_ON_EDGE = 0.1
"""It is, if the outermost particle would then have this share of the importance weights."""
_GLANCE = 64
"""So many particles are enough to clear an ordinary observation."""


def beyond_reach(x: Array, observation: Observation) -> Array:
    """The numbers of the trials whose posterior lies at or past the edge of the cloud `x`."""
    rows = np.flatnonzero(_gaussian_shift(*_along(x[:, :_GLANCE], observation)) > _FAR / 2)
    if not len(rows):
        return rows
    places, target = _along(x[rows], observation.select(rows))
    log_weights = places * (target[:, None] - places / 2)
    edge = np.take_along_axis(log_weights, places.argmax(axis=1)[:, None], axis=1)
    on_edge = np.exp(log_weights - edge).sum(axis=1) < 1 / _ON_EDGE
    return rows[on_edge & (_gaussian_shift(places, target) > _FAR)]


def beyond_reach_of_any_likelihood(deviations: Array, log_likelihood: Array) -> Array:
    """The same test, by the importance weights along each coordinate: whether, for each trial."""
    weights = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    shift = particle_mean(deviations, weights)
    far = np.square(shift) > _FAR**2 * particle_mean(np.square(deviations))
    outermost = (deviations * shift[:, None]).argmax(axis=1)
    return np.asarray((far & (np.take_along_axis(weights, outermost, 1) > _ON_EDGE)).any(axis=1))


def _along(x: Array, observation: Observation) -> tuple[Array, Array]:
    """h − ĥ `(trial, N)` and the observation `(trial,)`, along the line between, in unit noise."""
    root, h = np.sqrt(observation.exposure), observation.h(x)
    mean = particle_mean(h)[:, None]
    surprise = observation.increment / root - root * mean
    target = np.sqrt(np.vecdot(surprise, surprise))
    return np.vecdot(h - mean, surprise) * (root / target), target[:, 0]


def _gaussian_shift(places: Array, target: Array) -> Array:
    variance = np.vecdot(places, places) / places.shape[1]
    return np.sqrt(variance) * target / (1 + variance)
