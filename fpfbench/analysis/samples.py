"""One score of one cell over its trials, and paired contrasts of several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fpfbench.analysis.intervals import (
    ALPHA,
    UNKNOWN,
    Interval,
    mean_band,
    mean_interval,
    median_interval,
    share_interval,
    sign_test,
)
from fpfbench.core.arrays import Array
from fpfbench.planning.entries import Statistic
from fpfbench.planning.outline import Score
from fpfbench.planning.outputs import Status

TIMING_NOISE = 0.05
"""The relative standard error allowed for a machine's state, which no trial averages out."""


@dataclass(frozen=True)
class Sample:
    values: Array
    """By trial; NaN where the trial does not count."""
    status: Array
    score: Score

    @property
    def counted(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def undefined(self) -> Array:
        """The trials that finished, but in which the metric has no value."""
        return (self.status == Status.DONE) & ~self.counted & (not self.score.timing)

    @property
    def diverged(self) -> Array:
        """Those of the dropped trials that diverged."""
        return self.dropped & (self.status == Status.DIVERGED)

    @property
    def never_defined(self) -> bool:
        return bool((self.status == Status.DONE).any() and not self.counted.any())

    @property
    def dropped(self) -> Array:
        """The trials that failed or have no value, which the mean therefore leaves out."""
        failed = (self.status == Status.DIVERGED) | (self.status == Status.ERROR) | self.undefined
        return failed & ~self.counted & (not self.score.timing)

    def mean(self, alpha: float = ALPHA) -> Interval:
        if self.score.root_of:
            return Interval(*np.sqrt(self._squares().mean(alpha)).tolist())
        values = self.values[self.counted]
        if self.score.scores_diverged:
            return share_interval(int(values.sum()), len(values), alpha)
        if self.score.timing and len(values) and values.mean() > 0:
            _, low, high = np.exp(log_contrast([self], [1], alpha))
            return Interval(float(values.mean()), float(low), float(high))
        return mean_interval(values, alpha)

    def median(self, alpha: float = ALPHA) -> Interval:
        """A diverged trial ranks as the worst, so the median needs no trial dropped."""
        if self.score.root_of:
            return Interval(*np.sqrt(self._squares().median(alpha)).tolist())
        values = self.values[self.counted]
        if self.score.timing and len(values) and not np.ptp(values):
            return self.mean(alpha)  # One measurement.
        if worst := _WORSE[self.score.better]:
            diverged = np.count_nonzero(self.diverged)
            values = np.append(values, np.full(diverged, worst * np.inf))
        return median_interval(np.sort(values), alpha)

    def summary(self, statistic: Statistic) -> Interval:
        return self.median() if statistic == "median" else self.mean()

    def first(self, trials: int) -> "Sample":
        return replace(self, values=self._among(slice(trials)), status=self.status[:trials])

    def _among(self, trials: Array | slice) -> Array:
        return rooted(self._squares().values[trials]) if self.score.root_of else self.values[trials]

    def _squares(self) -> "Sample":
        """The inverse of `rooted`."""
        root = self.values[self.counted].mean() if self.counted.any() else np.nan
        squares = np.maximum(root * (2 * self.values - root), 0)
        return Sample(squares, self.status, replace(self.score, root_of=None))


def rooted(squares: Array) -> Array:
    """Each trial's part in R, the root of the mean of `squares`: (R + square/R) / 2.

    This is the root's tangent at the mean. The parts average to R and spread as the delta method
    says, so they can be paired and compared as any score is.
    """
    known = squares[~np.isnan(squares)]
    if not known.any():
        return squares
    root = np.sqrt(known.mean())
    return (root + squares / root) / 2


_WORSE = {"lower": 1, "higher": -1, "neither": 0}


def log_contrast(samples: Sequence[Sample], weights: Sequence[float], alpha: float) -> Interval:
    """Σ wⱼ log x̄ⱼ over the trials that all samples count: a log ratio, or a fitted slope.

    The delta method gives each trial the influence Σ wⱼ xⱼ/x̄ⱼ, which keeps the pairing.
    """
    values = _common(samples)
    if not values.size or (values < 0).any() or not values.any(axis=1).all():
        return UNKNOWN
    means, w = values.mean(axis=1), np.asarray(weights, float)
    influence = w @ (values / means[:, None])
    estimate = float(w @ np.log(means))
    _, low, high = _around(0.0, influence, values, w, samples[0].score, alpha)
    # The allowance for a long tail is a share of a mean, so it enters the logarithm as one.
    plain = min(-low, high)
    below, above = (plain + float(np.log1p(margin - plain)) for margin in (-low, high))
    return Interval(estimate, estimate - below, estimate + above)


def _around(
    estimate: float, influence: Array, values: Array, sizes: Array, score: Score, alpha: float
) -> Interval:
    """`estimate` with the margins of the mean of `influence`; `sizes` are the samples' parts."""
    if not score.timing:
        mean, low, high = mean_band(influence, alpha, keep_positive=False)
        return Interval(estimate, float(estimate + (low - mean)), float(estimate + (high - mean)))
    # A batch is timed as a whole, so its trials are one measurement.
    batches = 1 + np.count_nonzero(np.diff(values), axis=1).min()
    variance = influence.var() / max(batches - 1, 1) + TIMING_NOISE**2 * (sizes @ sizes)
    reach = float(special.ndtri(1 - alpha / 2) * np.sqrt(variance))
    return Interval(estimate, estimate - reach, estimate + reach)


def ratio(first: Sample, second: Sample, alpha: float = ALPHA) -> Interval:
    """Of the means, over the trials that both count. Unknown unless both are positive."""
    return exponential(log_contrast([first, second], [1, -1], alpha))


def exponential(interval: Interval) -> Interval:
    with np.errstate(over="ignore"):
        return Interval(*np.exp(interval).tolist())


def difference(first: Sample, second: Sample, alpha: float = ALPHA, scale: float = 1) -> Interval:
    """The mean of first − scale · second, over the trials that both count."""
    values = _common([first, second])
    gaps = values[0] - scale * values[1]
    if not len(gaps):
        return UNKNOWN
    sizes = values.mean(axis=1) * [1, scale]
    return _around(float(gaps.mean()), gaps, values, sizes, first.score, alpha)


def slope_weights(positions: Sequence[float]) -> list[float]:
    """The weights that make `log_contrast` the least-squares slope against log position."""
    centred = np.log(positions) - np.log(positions).mean()
    return (centred / (centred @ centred)).tolist()


def allowing_for_failures(
    interval: Interval, samples: Sequence[Sample], weights: Sequence[float]
) -> Interval:
    """The interval, opened on each side to which the dropped failures could have moved it.

    A failed trial may have any bad score. Trials in which all of several samples failed are ties.
    """
    estimate, low, high = interval
    some_finished = np.any([sample.counted for sample in samples], axis=0) | (len(samples) == 1)
    for sample, weight in zip(samples, weights, strict=True):
        if (sample.dropped & some_finished).any():
            push = weight * _WORSE[sample.score.better]
            low, high = -np.inf if push <= 0 else low, np.inf if push >= 0 else high
    return Interval(estimate, low, high)


BY_DIVERGENCES = "decided by divergences"


class Ordering(NamedTuple):
    sign: int
    """−1 or 1 where the first is significantly below or above; 0 where that is not shown."""
    measure: str
    interval: Interval
    note: str = ""


def order(first: Sample, second: Sample, alpha: float = ALPHA, scale: float = 1) -> Ordering:
    """Whether the first mean is below or above `scale` times the second.

    One that diverges significantly more often is the worse. Otherwise the common trials decide,
    but never in favour of one that failed where the other finished.
    """
    measure, interval, level = "ratio", ratio(first, second, alpha), scale
    if np.isnan(interval.estimate) or first.score.scores_diverged:
        measure, interval, level = "difference", difference(first, second, alpha, scale), 0
    if first.score.scores_diverged:
        gaps = first.values - second.values
        if sign_test(int((gaps > 0).sum()), int((gaps < 0).sum())) >= alpha:
            return Ordering(0, measure, interval)
    if worse := _WORSE[first.score.better]:
        for sign, one, other in ((worse, first, second), (-worse, second, first)):
            if _diverges_more(one, other, alpha):
                return Ordering(sign, measure, interval, BY_DIVERGENCES)
    _, low, high = allowing_for_failures(interval, [first, second], [1, -1])
    return Ordering(int(low > level) - int(high < level), measure, interval)


def _diverges_more(one: Sample, other: Sample, alpha: float) -> bool:
    """Significantly more often than the other fails in any way, so that raising never pays."""
    own, others = (
        int((one.diverged & other.counted).sum()),
        int((other.dropped & one.counted).sum()),
    )
    return own > others and sign_test(own, others) < alpha


def beats(first: Sample, second: Sample, alpha: float = ALPHA) -> bool:
    return order(first, second, alpha).sign * _WORSE[first.score.better] < 0


def _common(samples: Sequence[Sample]) -> Array:
    shared = np.all([sample.counted for sample in samples], axis=0)
    return np.stack([sample._among(shared) for sample in samples])
