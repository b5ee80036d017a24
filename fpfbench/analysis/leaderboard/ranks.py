"""Ranks from paired comparisons, with ties as ranges.

A mean error enters as its logarithm, so that a ratio is a difference and a geometric mean an
average. By the delta method, trial k moves the logarithm of the mean x̄ by (xₖ/x̄ − 1)/n. Sums and
differences of these parts keep the pairing, and their spread gives the interval.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpfbench.analysis.claims.margins import DEFAULT_MARGIN
from fpfbench.analysis.intervals import ALPHA, Interval, mean_band
from fpfbench.core.arrays import Array

LEAST_RATIO = 1e-6
"""An exact filter's error is round-off, whose size must not decide an average over problems."""


class Level(NamedTuple):
    log: float
    parts: Array
    """Each trial's part in the sampling error of `log`; they sum to zero."""

    def interval(self) -> Interval:
        below, above = _margins(self.parts, ALPHA)
        return Interval(*np.exp(self.log + np.array([0, -below, above])).tolist())


def _margins(parts: Array, alpha: float) -> tuple[Array, Array]:
    """Below and above a logarithm, as for any ratio of means: see `samples.log_contrast`."""
    _, low, high = mean_band(parts * len(parts), alpha, keep_positive=False)
    plain = np.minimum(-low, high)
    return plain + np.log1p(-low - plain), plain + np.log1p(high - plain)


def fixed(log: float, trials: int) -> Level:
    return Level(log, np.zeros(trials))


def level(values: Array, least: float) -> Level:
    """Means below `least` cannot be told apart."""
    mean = values.mean()
    if mean <= least:
        return fixed(float(np.log(least)), len(values))
    return Level(float(np.log(mean)), (values / mean - 1) / len(values))


def relative(own: Level, anchor: Level) -> Level:
    """The ratio to the anchor, held between `LEAST_RATIO` and 1."""
    log = own.log - anchor.log
    held = float(np.clip(log, np.log(LEAST_RATIO), 0))
    return Level(log, own.parts - anchor.parts) if held == log else fixed(held, len(own.parts))


def averaged(levels: Sequence[Level]) -> Level:
    """Parts are added trial by trial, which is right whether or not problems share their noise."""
    parts = np.zeros(max(len(one.parts) for one in levels))
    for one in levels:
        parts[: len(one.parts)] += one.parts
    return Level(float(np.mean([one.log for one in levels])), parts / len(levels))


def rank_ranges(at_best: Sequence[Level], at_worst: Sequence[Level]) -> list[tuple[int, int]]:
    """Each method's best and worst rank: behind all that beat it, and ahead of all that it beats.

    One beats another if, at its worst and the other's best, its error is significantly lower by
    more than the margin. A method's rivals share the 5%.
    """
    size = len(at_best)
    if size < 2:
        return [(1, 1)] * size
    (best, best_parts), (worst, worst_parts) = (
        map(np.array, zip(*levels, strict=True)) for levels in (at_best, at_worst)
    )
    leads = best[None] - worst[:, None] - np.log1p(DEFAULT_MARGIN)
    ahead, behind = np.nonzero(leads > 0)
    gaps = (worst_parts[ahead] - best_parts[behind]).T
    _, reach = _margins(gaps, ALPHA / (size - 1))
    won = reach < leads[ahead, behind]
    wins, losses = (np.bincount(side[won], minlength=size).tolist() for side in (ahead, behind))
    return [(1 + lost, size - beaten) for beaten, lost in zip(wins, losses, strict=True)]
