"""Confidence intervals in closed form, so that a table is the same every time."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from fpfbench.core.arrays import Array

ALPHA = 0.05
_SKEWNESS_ALLOWANCE = 1.5
"""A sample that misses the long tail, and so has too low a mean, also looks less skewed."""


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


UNKNOWN = Interval(np.nan, np.nan, np.nan)


def student_quantile(count: Any, alpha: float) -> Any:
    """The two-sided critical value for a mean of `count` numbers; NaN for fewer than two."""
    return special.stdtrit(np.asarray(count, float) - 1, 1 - alpha / 2)


def mean_band(
    values: Array, alpha: float = ALPHA, keep_positive: bool = True
) -> tuple[Array, Array, Array]:
    """The mean along the first axis, NaN left out, and its limits, corrected for skewness.

    With T = (x̄ − μ)/s and skewness γ, g(T) = T + γT²/3 + γ²T³/27 + γ/6n is free of skewness to
    first order (Hall's transformation). Its inverse is taken as a cubic series, which unlike the
    exact one has no jump. The limit on the side of the short tail stays Student's.
    """
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    with np.errstate(all="ignore"):
        mean = np.where(known, values, 0).sum(axis=0) / count
        centred = np.where(known, values - mean, 0)
        scale = np.abs(centred).max(axis=0, initial=0)
        unit = centred / np.where(scale > 0, scale, 1)
        second, third = (unit**2).sum(axis=0) / count, (unit**3).sum(axis=0) / count
        skewness = _SKEWNESS_ALLOWANCE * np.where(second > 0, third / second**1.5, 0)
        spread = scale * np.sqrt(second * count / (count - 1))
        reach = student_quantile(count, alpha) / np.sqrt(count)
        limits = []
        for quantile in (reach, -reach):
            shifted = quantile - skewness / (6 * count)
            # On the short side the inverse only shrinks, though its series would grow again.
            bend = np.minimum(skewness * shifted, 0)
            stretch = shifted * (1 - bend / 3 + 5 * bend**2 / 27) / quantile
            limits.append(mean - spread * quantile * np.maximum(stretch, 1))
        low, high = limits
        positive = keep_positive & (mean > 0) & ~(values < 0).any(axis=0)
        # Taken on the log scale, the lower limit of a positive score stays positive.
        return mean, np.where(positive, np.minimum(mean * np.exp(low / mean - 1), mean), low), high


def mean_interval(values: Array, alpha: float = ALPHA) -> Interval:
    return Interval(*map(float, mean_band(values, alpha)))


def median_interval(ordered: Array, alpha: float = ALPHA) -> Interval:
    """Order statistics of sorted values, which hold the median of any distribution."""
    count = len(ordered)
    if not count:
        return UNKNOWN
    with np.errstate(invalid="ignore"):
        median = float(ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2)
    outside = np.count_nonzero(special.bdtr(np.arange(count // 2 + 1), count, 0.5) <= alpha / 2)
    if not outside:
        return Interval(median, np.nan, np.nan)
    return Interval(median, float(ordered[outside - 1]), float(ordered[-outside]))


def share_interval(hits: int, count: int, alpha: float = ALPHA) -> Interval:
    """Clopper and Pearson's exact limits for a proportion."""
    if not count:
        return UNKNOWN
    low = special.betaincinv(hits, count - hits + 1, alpha / 2) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 1 - alpha / 2) if hits < count else 1.0
    return Interval(hits / count, float(low), float(high))


def sign_test(first: int, second: int) -> float:
    """The two-sided p-value for two counts being equally likely (McNemar's exact test)."""
    return min(1.0, 2 * float(special.bdtr(min(first, second), first + second, 0.5)))


def has_long_tail(values: Array) -> Any:
    """Whether one value along the first axis makes up most of the variance."""
    with np.errstate(all="ignore"):
        centred = values - values.mean(axis=0)
        squares = np.square(centred / np.abs(centred).max(axis=0))
        return squares.sum(axis=0) < 2
