"""How many trials an open question would take.

An estimate's standard error falls as 1/√n. If the true effect is the one observed, at a distance δ
from the claim's limit, then the interval clears that limit four times in five once
δ = (z + 0.84) × standard error, where z is the interval's critical value.
"""

from collections.abc import Iterable, Sequence
from math import ceil, floor, inf, log10
from typing import NamedTuple

import numpy as np
from scipy import special

from fpfbench.analysis.intervals import Interval, student_quantile
from fpfbench.analysis.samples import Sample

_POWER = 0.8
_MOST_TRIALS = 1e6


class Needed(NamedTuple):
    trials: float
    """In all, and infinite if no number would do."""
    reason: str = ""
    """Why no number would do."""
    holds: bool = False
    """Whether the estimate is on the claim's side."""


ON_THE_LIMIT = Needed(inf, "the estimate lies on the claim's limit")
LACKS_CELLS = Needed(inf, "the store lacks some of the claim's cells")
UNFINISHED = Needed(inf, "the trials already asked for must finish first")
FAILURES = Needed(inf, "a failed trial may have any score, and more trials bring more failures")


def together(needs: Iterable[Needed], all_must_hold: bool) -> Needed:
    """One counter-example settles "all", and one example "some". Otherwise every case must."""
    listed = list(needs)
    decisive = [one for one in listed if one.holds != all_must_hold and one.trials < inf]
    return min(decisive) if decisive else max(listed)


def to_clear(
    interval: Interval, limits: tuple[float, float], samples: Sequence[Sample], alpha: float
) -> Needed:
    """For the interval, already opened for failed trials, to lie inside the limits or outside."""
    count = int(np.all([sample.counted for sample in samples], axis=0).sum())
    estimate, low, high = interval
    if np.isnan(interval).any():
        return Needed(inf, "too few trials have a score to estimate its spread")
    if samples[0].score.timing:
        return Needed(inf, "more trials do not narrow the allowance for the machine's state")
    holds = limits[0] <= estimate <= limits[1]
    shortfall = 0.0
    for limit in filter(np.isfinite, limits if holds else [np.clip(estimate, *limits)]):
        if limit == estimate:
            return ON_THE_LIMIT
        reach = high - estimate if limit > estimate else estimate - low
        if not np.isfinite(reach):
            return FAILURES
        shortfall = max(shortfall, reach / abs(limit - estimate))
    return _scaled(max(count, 2), shortfall / student_quantile(max(count, 2), alpha), alpha, holds)


def to_tell_failures(first: int, second: int, count: int, alpha: float, holds: bool) -> Needed:
    """For McNemar's test, when each side alone failed in so many of `count` trials."""
    if first == second:
        return FAILURES if first else ON_THE_LIMIT
    return _scaled(count, np.sqrt(first + second) / abs(first - second), alpha, holds)


def _scaled(count: int, noise: float, alpha: float, holds: bool) -> Needed:
    """`noise` is today's standard error over δ. The answer is rounded up to two digits."""
    growth = (noise * (special.ndtri(1 - alpha / 2) + special.ndtri(_POWER))) ** 2
    trials = max(count * growth, count + 1)
    if trials > _MOST_TRIALS:
        return ON_THE_LIMIT
    unit = 10 ** max(floor(log10(trials)) - 1, 0)
    return Needed(ceil(trials / unit) * unit, "", bool(holds))


def logarithms(values: Iterable[float]) -> list[float]:
    """A ratio's interval narrows evenly on the log scale."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(list(values), 0)).tolist()
