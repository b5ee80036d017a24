"""When a user's observations were made, as cycles of a clock.

A clock's cycles are even. Uneven observations therefore get the longest cycle that fits them all,
and the cycles between them have nothing to observe.
"""

from typing import Any, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, under_key, warn
from fpfbench.models import Clock

_MOST_STEPS_EACH = 100_000
"""More steps than this for each observation point to a mistake in the unit of time."""
_UNIT_NEEDS_DATES = "time_unit is for an index of dates or durations, and no such index is in use"
_UNITS = {"day": "D", "hour": "h", "minute": "min", "second": "s", "millisecond": "ms"}
_UNITS |= {"microsecond": "us", "nanosecond": "ns"}


class Timetable(NamedTuple):
    clock: Clock
    cycles: Array
    """The cycle of each observation."""


def make_timetable(
    count: int, index: Any, step: Any, interval: Any, times: Any, time_unit: Any
) -> Timetable:
    """For `count` observations, from the arguments of `run_filter` and the data's own index."""
    step = Clock(step=step, horizon=step).step
    if time_unit is not None and (index is None or times is not None or np.ndim(interval)):
        raise InputError(_UNIT_NEEDS_DATES)
    if times is not None:
        if interval is not None:
            raise InputError("give either this or observation_interval, not both", "times")
        with under_key("times"):
            return _at_times(_stated_times(times, count), step)
    if np.ndim(interval):
        with under_key("observation_interval"):
            return _at_times(np.cumsum(_one_each(interval, count)), step)
    length = step if interval is None else _one_cycle(step, interval)
    with under_key("observations"):
        elapsed = None if index is None else _elapsed(index, length, time_unit)
        if elapsed is not None and interval is not None:
            return _at_times(length + elapsed, step)
        cycles = np.arange(count) if elapsed is None else _whole_steps(step + elapsed, step) - 1
    horizon = length * (int(cycles[-1]) + 1)
    return Timetable(Clock(step=step, horizon=horizon, observation_interval=interval), cycles)


def _one_cycle(step: float, interval: Any) -> float:
    """The interval as a checked number. The user gave no horizon, so no message may name one."""
    try:
        return Clock(step=step, horizon=interval, observation_interval=interval).cycle_length
    except InputError as error:
        raise InputError(error.problem, "observation_interval") from None


def _at_times(times: Array, step: float) -> Timetable:
    steps = _whole_steps(times, step)
    stride = int(np.gcd.reduce(steps))
    length = stride * step
    cycles = steps // stride
    clock = Clock(step=step, horizon=length * int(cycles[-1]), observation_interval=length)
    return Timetable(clock, cycles - 1)


def _whole_steps(times: Array, step: float) -> Array:
    """The number of the step nearest to each time."""
    if not np.isfinite(times).all() or times[0] <= 0:
        raise InputError("times must be finite and after 0, which is the time of the prior")
    if (backward := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InputError(
            f"times must increase, but row {backward[0] + 1} is not after the one before"
        )
    exact = times / step
    if exact[-1] > _MOST_STEPS_EACH * max(len(times), 100):
        raise InputError(
            f"the last is {exact[-1]:.3g} steps after the prior; use a longer step or time_unit"
        )
    steps = np.rint(exact).astype(np.int64)
    if (same := np.flatnonzero(np.diff(steps, prepend=0) == 0)).size:
        raise InputError(
            f"row {same[0]} is less than a step ({step:g}) after what precedes it; "
            "use a shorter step"
        )
    if (worst := np.abs(exact - steps).max()) > 1e-3:
        warn(
            f"observation times were rounded to whole steps, by up to {worst * step:.3g}; "
            "a shorter step rounds less"
        )
    return steps


def _one_each(values: Any, count: int) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"not an array of numbers: {error}") from None
    if array.shape != (count,):
        raise InputError(f"expected one for each of the {count} observations, got {array.shape}")
    return array


def _stated_times(times: Any, count: int) -> Array:
    if np.asarray(times).dtype.kind in "fiu":
        return _one_each(times, count)
    raise InputError(
        "expected numbers, in the model's units since the prior; "
        "give dates as the index of a pandas Series or DataFrame"
    )


def _elapsed(index: Any, length: float, time_unit: Any) -> Array | None:
    """The model's time since the first row, or None if the rows are one cycle `length` apart."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        index = pd.Index(index.asi8) if time_unit is None else index.to_timestamp()
    dated = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    if time_unit is not None and not dated:
        raise InputError(_UNIT_NEEDS_DATES)
    if len(index) < 2 or not (dated or pd.api.types.is_any_real_numeric_dtype(index)):
        return None
    if index.hasnans:
        raise InputError("its index has a missing time")
    if not dated:
        return _from_numbers(index.to_numpy(), length)
    if time_unit is not None:
        return np.asarray((index - index[0]) / _duration(time_unit))
    counts, unit = _in_calendar_units(index)
    gaps = np.diff(counts)
    # One gap alone cannot show that the dates are even.
    if (gaps == gaps[0]).all() and (len(gaps) > 1 or gaps[0] == 1 or _has_fixed_period(index)):
        if gaps[0] > 0:
            return None
    elif (gaps > 0).all():
        warn(
            f"the dates are uneven, and one {unit} was taken as {length:g} in the model's time; "
            "pass time_unit to say what is meant"
        )
    return length * counts


def _from_numbers(labels: Array, length: float) -> Array | None:
    """Whole labels count cycles, as after `dropna`; others are times. Even ones just name rows."""
    elapsed = labels.astype(float) - float(labels[0])
    gaps = np.diff(elapsed)
    whole = labels.dtype.kind in "iu"
    if (gaps <= 0).any():
        # Rows that were joined or sorted keep such labels, which then say nothing of time.
        warn("the index does not increase, so the rows were taken as even")
        return None
    if gaps[0] > 0 and np.ptp(gaps) <= 1e-3 * gaps[0] and (len(gaps) > 1 or not whole):
        return None
    meaning = f"counts of {length:g}" if whole else "times"
    if len(gaps) > 1 or gaps[0] != (1 if whole else length):
        warn(f"the index is uneven, and was taken as {meaning}; pass an array to ignore it")
    return elapsed * length if whole else elapsed


def _has_fixed_period(index: Any) -> bool:
    return index.freq is not None and not index.freqstr.lstrip("0123456789").startswith(("B", "C"))


def _duration(time_unit: Any) -> Any:
    import pandas as pd

    try:
        text = isinstance(time_unit, str) and not time_unit[:1].isdigit()
        unit = pd.Timedelta(f"1{time_unit}" if text else time_unit)
    except (TypeError, ValueError):
        unit = None
    if isinstance(time_unit, int | float) or unit is None or not unit > pd.Timedelta(0):
        raise InputError(f"time_unit must be a duration such as '1D' or '15min', got {time_unit!r}")
    return unit


def _in_calendar_units(index: Any) -> tuple[Array, str]:
    """The time since the first row in the longest unit that measures it exactly, and its name."""
    import pandas as pd

    if isinstance(index, pd.DatetimeIndex):
        # By the local clock a day is a day, even when summer time begins.
        local = index.tz_localize(None)
        if ((local - local[0]) % pd.Timedelta(days=1) == pd.Timedelta(0)).all():
            index = local
            if (local.day == local.day[0]).all() or local.is_month_end.all():
                months = np.asarray(12 * local.year + local.month)
                months = months - months[0]
                return (months, "month") if (months % 12).any() else (months // 12, "year")
    elapsed = index - index[0]
    for name, code in _UNITS.items():
        if (elapsed % (unit := pd.Timedelta(1, code)) == pd.Timedelta(0)).all():
            return np.asarray(elapsed // unit), name
    raise AssertionError("a duration is a whole number of nanoseconds")
