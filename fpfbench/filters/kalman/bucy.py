"""The Kalman–Bucy filter: the exact posterior of a linear Gaussian model in continuous time."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows
from fpfbench.core.spaces import LINE
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.discrete import LINEAR_NEEDS, linear_model, sensor_of
from fpfbench.filters.kalman.riccati import Interval, interval_of
from fpfbench.filters.kalman.scalar import Number, ScalarGaussian, is_scalar, square_of
from fpfbench.filters.kalman.state import RootGaussian, innovation, prior_gaussian, with_root
from fpfbench.models.traits import Trait

_MOST_INTERVALS = 256


class _Flows:
    """The Riccati equation's steps, each found once while the matrices and gaps recur."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._model = setting, linear_model(setting)
        self._known: dict[bytes, Interval] = {}

    def over(self, observation: Observation) -> Interval:
        """With a leading axis for the trials if their gaps differ."""
        if len(self._known) > _MOST_INTERVALS:
            self._known.clear()
        sensor = sensor_of(self._setting, observation)
        if sensor.ndim == 2:
            return self._interval(sensor, observation.time)
        each = [self._interval(one, observation.time) for one in sensor]
        return Interval(*map(np.array, zip(*each, strict=True)))

    def _interval(self, sensor: Array, time: float) -> Interval:
        key = sensor.tobytes()
        if self._model.constant_dynamics and key in self._known:
            return self._known[key]
        anywhere, step = self._model.prior.mean[None], self._setting.clock.step
        drift = self._model.drift_jacobian(anywhere, time)
        diffusion = self._model.diffusion_at(anywhere, time)
        if not self._model.constant_dynamics:
            key += drift.tobytes() + diffusion.tobytes()
        if key not in self._known:
            parts = interval_of(drift, diffusion, sensor, step)
            # The layout that a stack of them has, and so the same order of sums.
            self._known[key] = Interval(*map(np.ascontiguousarray, parts))
        return self._known[key]


class _Step(NamedTuple):
    interval: Interval
    gain: Any
    spread: Any
    """At its end: the root, or the variance of a scalar model."""


class _KalmanBucyState(NamedTuple):
    posterior: Gaussian
    flows: _Flows
    steady: _Step | None
    """A step that leaves the covariance as it is."""


class KalmanBucy(Filter):
    """The Kalman–Bucy filter, with its Riccati equation solved exactly (taghvaei2018 eq. 3).

    The mean takes the signal's own Euler step, so that it keeps up with an unstable truth.
    Matrices that change with time keep their values from the start of each step.
    """

    kind: ClassVar[str] = "kalman_bucy"

    def needs(self) -> Needs:
        return {**LINEAR_NEEDS, Trait.CONTINUOUS_OBSERVATIONS: ""}

    def start(self, setting: Setting) -> _KalmanBucyState:
        prior = prior_gaussian(setting)
        return _KalmanBucyState(RootGaussian(prior.mean, prior.root), _Flows(setting), None)

    def step(
        self, state: _KalmanBucyState, setting: Setting, observation: Observation
    ) -> _KalmanBucyState:
        (before, flows, steady), step = state, setting.clock.step
        interval, scalar = flows.over(observation), is_scalar(setting.model)
        if steady is None or steady.interval is not interval:
            carry = _carry_scalar if scalar else _carry_root
            gain, spread, settled = carry(interval, before)
            taken = _Step(interval, gain / step, spread)
            steady = taken if settled and observation.adjustment is None else None
        else:
            taken = steady
        moved = setting.model.drift_step(before.mean[:, None], observation.time, step)[:, 0]
        surprise = innovation(before.mean, observation)
        if scalar:
            moved += taken.gain * surprise[:, 0]
            return _KalmanBucyState(ScalarGaussian(moved, taken.spread, None, LINE), flows, steady)
        moved += apply_to_rows(taken.gain, surprise)[:, 0]
        return _KalmanBucyState(RootGaussian(moved, taken.spread), flows, steady)

    def estimate(self, state: _KalmanBucyState, setting: Setting) -> Gaussian:
        return state.posterior


def _carry_scalar(interval: Interval, before: Gaussian) -> tuple[Number, Number, bool]:
    square = square_of(before)
    gain, after = interval.carry_scalar(square)
    return gain, after, isinstance(after, float) and after == square


def _carry_root(interval: Interval, before: Gaussian) -> tuple[Number, Number, bool]:
    root = with_root(before).root
    gain, after = interval.carry(root)
    return gain, after, _same_covariance(after, root)


def _same_covariance(root: Array, other: Array) -> bool:
    """Of shared triangular roots, whose columns' signs are arbitrary."""
    if root.ndim > 2 or abs(abs(root[0, 0]) - abs(other[0, 0])) > 2e-15 * abs(root[0, 0]):
        return False
    signs = np.copysign(1.0, np.vecdot(root.T, other.T))
    tolerance = 2e-15 * np.abs(root).max(axis=1, keepdims=True)
    return bool((np.abs(root - signs * other) <= tolerance).all())
