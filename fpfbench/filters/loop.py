"""The one time loop that every filter and reference runs in."""

from collections.abc import Callable, Iterable, Sequence
from time import thread_time
from typing import Any, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.estimates import Estimate


class Track(NamedTuple):
    """The estimates at the ends of some cycles: `(trial, cycle, d)`, and `(trial, cycle)` ESS."""

    mean: Array
    variance: Array
    ess: Array | None
    log_likelihood: Array | None = None
    """`(trial, cycle)`: of the observations so far."""


class FilterRun:
    """One filter on one batch of trials, fed a block of observations at a time.

    `cpu_time` covers the filter's steps and its mean and variance, and nothing that scores them.
    """

    def __init__(self, method: Filter, setting: Setting) -> None:
        started = thread_time()
        self._method = method
        self._setting = setting
        self._state = method.start(setting)
        self.estimate = method.estimate(self._state, setting)
        self.cpu_time = thread_time() - started

    def advance(
        self,
        observations: Iterable[Observation],
        inspect: Callable[[int, Estimate], None] | None = None,
    ) -> Track:
        """Step through `observations`, showing `inspect` each cycle's number and estimate."""
        method, setting, state = self._method, self._setting, self._state
        rows = []
        started = thread_time()
        for observation in observations:
            state = method.step(state, setting, observation)
            self.estimate = estimate = method.estimate(state, setting)
            rows.append((estimate.mean, estimate.variance, estimate.ess, estimate.log_likelihood))
            if inspect is not None:
                self.cpu_time += thread_time() - started
                inspect(observation.cycle, estimate)
                started = thread_time()
        self.cpu_time += thread_time() - started
        self._state = state
        return Track(*map(_by_trial, zip(*rows, strict=True)))


def _by_trial(values: Sequence[Array | None]) -> Any:
    return None if values[0] is None else np.ascontiguousarray(np.array(values).swapaxes(0, 1))
