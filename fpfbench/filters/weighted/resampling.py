"""Weights in log space, and the four classical resampling schemes, batched over trials.

A scheme returns how many copies each particle gets. Counts are forced to sum to N, so that no
round-off in the weights can index past the last particle or pick one of zero weight.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from fpfbench.core.arrays import Array, particle_mean

Scheme = Literal["systematic", "stratified", "residual", "multinomial"]
Generators = Sequence[np.random.Generator]

_LOG_SAFE = float(np.log(1e60))


def normalise(log_weights: Array) -> tuple[Array, Array]:
    """Weights that sum to one and their ESS. A trial's `log_weights` may be shifted in place."""
    return normalise_with_mean(log_weights)[:2]


@np.errstate(over="ignore", divide="ignore")
def normalise_with_mean(log_weights: Array) -> tuple[Array, Array, Array, Array | None]:
    """Also the log of the shifted weights' mean, and what was taken off each trial's, if any.

    The shift to a maximum of 0 is made only where the weights near overflow or underflow. A
    particle whose log-weight is NaN gets no weight; a trial with no weight left gets NaN.
    """
    weights = np.exp(log_weights)
    means = particle_mean(weights[..., None])
    log_means, shift = np.log(means[:, 0]), None
    if np.count_nonzero(safe := np.abs(log_means) < _LOG_SAFE) < len(safe):
        rows = np.flatnonzero(~safe)
        logs = np.fmax(log_weights[rows], -np.inf)
        shift = np.zeros(len(means))
        shift[rows] = logs.max(axis=-1)
        log_weights[rows] = logs = logs - shift[rows, None]
        weights[rows] = shifted = np.exp(logs)
        means[rows] = particle_mean(shifted[..., None])
        log_means = np.log(means[:, 0])
    weights *= (1 / weights.shape[-1]) / means
    return weights, 1 / np.vecdot(weights, weights), log_means, shift


def due_rows(ess: Array, count: int, resample_below: float) -> Array:
    """The trials to resample: none at a share of 0, and every healthy one at 1."""
    return np.flatnonzero(ess < (np.inf if resample_below >= 1 else resample_below * count))


def ancestors(weights: Array, scheme: Scheme, generators: Generators) -> Array:
    """For each trial's `weights` `(trial, N)`, N indices into the flattened `(trial · N)` batch."""
    counts = _SCHEMES[scheme](weights, generators)
    return np.repeat(np.arange(weights.size), counts.ravel()).reshape(weights.shape)


def _scaled_cumulative(weights: Array) -> Array:
    cumulative = np.cumsum(weights, axis=-1)
    cumulative /= cumulative[:, -1:].copy()
    cumulative *= weights.shape[-1]
    return cumulative


def _counts_from(points_below: Array) -> Array:
    counts = points_below.copy()
    counts[:, 1:] -= points_below[:, :-1]
    return counts


def evenly_spaced_counts(weights: Array, offsets: Array) -> Array:
    """Systematic resampling, given each trial's uniform number."""
    cumulative = _scaled_cumulative(weights)
    cumulative += offsets[:, None]
    return _counts_from(np.minimum(cumulative.astype(np.intp), weights.shape[-1]))


def _systematic(weights: Array, generators: Generators) -> Array:
    return evenly_spaced_counts(weights, np.array([rng.random() for rng in generators]))


def _stratified(weights: Array, generators: Generators) -> Array:
    count = weights.shape[-1]
    cumulative = _scaled_cumulative(weights)
    offsets = np.stack([rng.random(count) for rng in generators])
    stratum = np.minimum(cumulative.astype(np.intp), count - 1)
    passed = np.take_along_axis(offsets, stratum, axis=-1) < cumulative - stratum
    return _counts_from(stratum + passed)


def _draw_counts(rng: np.random.Generator, weights: Array, draws: int) -> Array:
    cumulative = np.cumsum(weights)
    points = np.sort(rng.random(draws))
    return np.diff(np.searchsorted(points, cumulative / cumulative[-1]), prepend=0)


def _multinomial(weights: Array, generators: Generators) -> Array:
    pairs = zip(generators, weights, strict=True)
    return np.stack([_draw_counts(rng, row, len(row)) for rng, row in pairs])


def _residual(weights: Array, generators: Generators) -> Array:
    expected = weights * (weights.shape[-1] / weights.sum(axis=-1, keepdims=True))
    # The nudge keeps equal weights from rounding down to no sure copy.
    counts = (expected * (1 + 1e-14)).astype(np.intp)
    for rng, sure, remainder in zip(generators, counts, expected - counts, strict=True):
        if left := len(sure) - sure.sum():
            sure += _draw_counts(rng, np.maximum(remainder, 0), left)
    return counts


_SCHEMES: dict[str, Callable[[Array, Generators], Array]] = {
    "systematic": _systematic,
    "stratified": _stratified,
    "residual": _residual,
    "multinomial": _multinomial,
}
