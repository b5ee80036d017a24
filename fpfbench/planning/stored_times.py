"""Which cycles of a run are stored."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.models import Clock
from fpfbench.models.clock import whole_multiple
from fpfbench.planning.suite import Record

_DEFAULT_TIMES = 100


def stored_interval(record: Record, clocks: Sequence[Clock]) -> float:
    """The time between stored points. All problems share the store's one time axis."""
    lengths = sorted({clock.cycle_length for clock in clocks})
    if record.stride:
        if len(lengths) > 1:
            raise InputError("the step is swept, so give record.interval instead", "record.stride")
        return record.stride * lengths[0]
    if record.interval:
        return record.interval
    horizon = max(clock.horizon for clock in clocks)
    # The shortest span that is a whole number of cycles in every problem.
    for multiple in range(1, 1001):
        ratios = np.array([multiple * lengths[-1] / length for length in lengths])
        if np.allclose(ratios, np.rint(ratios), rtol=1e-9, atol=0):
            span = multiple * lengths[-1]
            return span * ceil(horizon / span / _DEFAULT_TIMES - 1e-9)
    raise InputError("the swept steps have no common multiple to store results at", "sweep")


def stride(interval: float, clock: Clock) -> int:
    return whole_multiple(interval, clock.cycle_length, "record.interval", "the cycle")


def stored_times(interval: float, clocks: Sequence[Clock]) -> Array:
    count = max(clock.cycles // stride(interval, clock) for clock in clocks) + 1
    # Rounded, so that `sel(time=0.3)` finds its point.
    return np.array([float(f"{index * interval:.12g}") for index in range(count)])
