"""The energy score, E‖X − y‖ − ½E‖X − X′‖: the CRPS of a vector (Gneiting and Raftery 2007).

X and X′ are independent draws from the estimate, and y is the truth. On average no distribution
scores below the posterior, so the score sees modes and correlations without a reference.

A particle is at distance zero from itself, which makes a small cloud look too narrow. The fair
score (Ferro 2014) averages over pairs of different particles, and for independent draws has the
same mean at every N. A large cloud needs few of its N² pairs: with K partners for each particle,
the error from the choice of pairs is about 1/√K of the cloud's own sampling error.
"""

from functools import lru_cache
from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space, sine_cosine
from fpfbench.filters import Gaussian
from fpfbench.metrics.base import FilterMetric, Frame
from fpfbench.metrics.gaussians import joint_points, principal_axes

_ALL_PAIRS_UP_TO = 64
_PARTNERS = 16
_LOG_STEP = 0.5
_RATES = np.exp(_LOG_STEP * np.arange(-72, 73))


class EnergyScore(FilterMetric):
    """Energy score against the true state, which sees the coordinates jointly."""

    kind: ClassVar[str] = "energy_score"
    needs_distribution: ClassVar[bool] = True

    fair: bool = True
    """Whether to leave out each particle's pairing with itself."""

    @np.errstate(all="ignore")
    def evaluate(self, frame: Frame) -> Array:
        cloud, gaussian = frame.cloud, frame.gaussian
        assert cloud is not None
        if gaussian is None:
            # The weighted points of a grid are no sample, and have no sample size.
            sampled = cloud.weights is None or cloud.ess is not None
            x, weights, fair = cloud.particles, cloud.weights, self.fair and sampled
        elif frame.space.flat:
            return _gaussian_score(gaussian, frame.truth)
        else:
            x, weights, fair = joint_points(gaussian), None, False
        errors = _in_the_plane(x, frame.space) - _in_the_plane(frame.truth, frame.space)[:, None]
        weights = np.full(x.shape[:2], 1 / x.shape[1]) if weights is None else weights
        between, distinct = _pairs(errors, weights)
        if fair:
            # Below two effective particles, a collapsed cloud would be credited with the spread
            # of particles that it has all but discarded.
            between /= np.maximum(distinct, 0.5)
        return np.vecdot(_length(errors), weights) - 0.5 * between


def _in_the_plane(x: Array, space: Space) -> Array:
    """Each angle as a point of the unit circle: with arcs, a wrong estimate could score best."""
    if space.flat:
        return x
    angles = np.broadcast_to(space.angles or True, x.shape[-1])
    parts = [x.compress(~angles, axis=-1), *sine_cosine(x.compress(angles, axis=-1))]
    return np.concatenate(parts, axis=-1)


def _length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...d,...d->...", vectors, vectors))


def _pairs(x: Array, weights: Array) -> tuple[Array, Array]:
    """For each trial, the mean distance in a pair, and the probability that it is two particles."""
    trials, count = weights.shape
    between, distinct = np.zeros((2, trials))
    if count <= _ALL_PAIRS_UP_TO:
        for first in range(count - 1):
            distances = _length(x[:, first + 1 :] - x[:, first, None])
            between += 2 * weights[:, first] * np.vecdot(distances, weights[:, first + 1 :])
        return between, 1 - np.vecdot(weights, weights)
    levels, slots = _partner_levels(count)
    for trial, (own, weight) in enumerate(zip(x, weights, strict=True)):
        drawn = np.searchsorted(np.cumsum(weight)[:-1], levels, side="right")
        for partners in drawn[slots]:
            between[trial] += _length(own.take(partners, axis=0) - own) @ weight
            distinct[trial] += (partners != np.arange(count)) @ weight
    return between / _PARTNERS, distinct / _PARTNERS


@lru_cache(maxsize=4)
def _partner_levels(count: int) -> tuple[Array, Array]:
    """The levels of a systematic resampling to KN partners, and their dealing `(K, N)`.

    Each particle gets one from every K-th of the weight. The dealing is shuffled, so that the
    order of the particles does not matter, and fixed, so that a score can be repeated.
    """
    slots = np.arange(_PARTNERS * count).reshape(_PARTNERS, count)
    return (slots.ravel() + 0.5) / slots.size, np.random.default_rng(0).permuted(slots, axis=1)


def _gaussian_score(gaussian: Gaussian, truth: Array) -> Array:
    variances, axes = principal_axes(gaussian)
    squares = np.square((gaussian.mean - truth)[:, None] @ axes)[:, 0]
    return _mean_length(squares, variances) - 0.5 * _mean_length(0 * squares, 2 * variances)


def _mean_length(squared_means: Array, variances: Array) -> Array:
    """E‖Z‖ for independent Gaussian coordinates, as ∫(1 − E exp(−t‖Z‖²)) t^(−3/2) dt / 2√π.

    The expectation has a closed form, and the trapezoidal rule in log t is good to 10⁻⁷.
    """
    total = (squared_means + variances).sum(axis=1)
    rates = _RATES[:, None] / np.where(total > 0, total, 1)[:, None, None]
    widening = 2 * rates * variances[:, None]
    exponents = 0.5 * np.log1p(widening) + rates * squared_means[:, None] / (1 + widening)
    integral = _LOG_STEP * np.vecdot(-np.expm1(-exponents.sum(axis=-1)), _RATES**-0.5)
    return np.sqrt(total / (4 * np.pi)) * integral
