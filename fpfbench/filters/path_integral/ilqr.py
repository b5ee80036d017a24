"""Iterative LQR: Gauss–Newton steps on one noiseless nominal path for each trial.

An iteration linearises the model along the nominal path, solves that problem backwards, and
tries several step lengths forwards, side by side on the particle axis. The uncontrolled path
always competes, and a trial in which it wins, or whose solve is not finite, gets no control.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows, finite_trials
from fpfbench.filters.base import Setting
from fpfbench.filters.path_integral.control import Controller, Span, Start
from fpfbench.filters.path_integral.paths import Policy
from fpfbench.filters.path_integral.riccati import noise_posterior, step_back
from fpfbench.filters.path_integral.tangents import (
    extended_kalman_path,
    observation_tangent,
    step_tangent,
)
from fpfbench.models.matrices import square_root

LARGEST_SHIFT = 4.0
"""In standard deviations of a step's noise. Far from its nominal path a gain means nothing."""

_LENGTHS = np.array([1, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 0, 0])[:, None]
"""Of the step from the old controls to the new. The last place is the uncontrolled path's."""

_MOST_ITERATIONS = 30
_SETTLED = 0.01
"""A fall in cost too small to matter. The cost is in the units of a log-weight."""


class _Nominal(NamedTuple):
    states: Array
    """`(trial, steps + 1, d)`."""
    shifts: Array
    """`(trial, steps, q)`."""


class _Solution(NamedTuple):
    """A nominal path, the feedback gains `(trial, steps, q, d)` about it, and its cost."""

    states: Array
    shifts: Array
    gains: Array
    cost: Array
    choice: Array
    """Its place in `_LENGTHS`."""

    @property
    def controlled(self) -> Array:
        return self.choice < len(_LENGTHS) - 1


class _Linearised(NamedTuple):
    """The optimum of the linearised problem, in deviations from the nominal path."""

    shifts: Array
    gains: Array
    curvature: Array
    pull: Array


class ILQR(Controller):
    """The filter takes one iteration a window, from the last window's path; a smoother many."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._last: tuple[int, _Nominal] | None = None

    @np.errstate(all="ignore")
    def steer(self, span: Span, x: Array, weights: Array) -> Policy:
        if not span.steps or not self.model.noise_dim:
            return {}
        centre = self.model.space.mean(x, weights)[:, None]
        nominal = _Nominal(centre, self._idle(0))
        if self._last is not None:
            first, last = self._last
            if (passed := span.steps.start - first) < last.shifts.shape[1]:
                nominal = _Nominal(last.states[:, passed:], last.shifts[:, passed:])
        nominal = self._extended(nominal, span)
        starts = np.repeat(centre, len(_LENGTHS), axis=1)
        best = self._search(span, nominal, self._linearise(span, nominal), starts)
        self._last = span.steps.start, _Nominal(best.states, best.shifts)
        return self._policy(span, best)

    @np.errstate(all="ignore")
    def steer_from_prior(self, span: Span) -> tuple[Policy, Start]:
        """X₀ is optimised with the controls, under a Gaussian with the prior's moments.

        The first path is the extended Kalman filter's. An uncontrolled one strays so far over a
        long run that the iterations would end in a poor local minimum.
        """
        prior, space, rows = self.model.prior, self.model.space, np.arange(self.trials)
        root, identity = square_root(prior.covariance), np.eye(self.model.state_dim)
        z = np.zeros((self.trials, 1, len(root)))
        filtered = extended_kalman_path(self.model, span, self.clock.step, self.trials)
        nominal = _Nominal(filtered, self._idle(len(span.steps)))
        kept: list[Array] = []
        cost, active = np.full(self.trials, np.inf), np.ones(self.trials, bool)
        for _ in range(_MOST_ITERATIONS):
            linear = self._linearise(span, nominal)
            precision, feedforward = noise_posterior(linear.curvature, root)
            offset = space.difference(nominal.states[:, :1], prior.mean)
            target = (linear.pull + offset @ linear.curvature) @ feedforward.mT
            tried = z + _LENGTHS * (target - z)
            tried[:, -1] = 0.0
            starts = space.wrap(prior.mean + tried @ root.T)
            best = self._search(span, nominal, linear, starts, 0.5 * np.vecdot(tried, tried))
            nominal, z = _Nominal(best.states, best.shifts), tried[rows, best.choice, None]
            found = [z, _where(best.controlled & finite_trials(precision), precision, identity)]
            found += best
            # A settled trial keeps its answer, however long its batch-mates go on.
            kept = [_where(active, *pair) for pair in zip(found, kept or found, strict=True)]
            active &= best.cost < cost - _SETTLED
            cost = best.cost
            if not active.any():
                break
        return self._policy(span, _Solution(*kept[2:])), Start(*kept[:2])

    def _idle(self, steps: int) -> Array:
        return np.zeros((self.trials, steps, self.model.noise_dim))

    def _extended(self, nominal: _Nominal, span: Span) -> _Nominal:
        """The path carried on without control to the end of the span."""
        model, dt = self.model, self.clock.step
        missing = span.steps[nominal.shifts.shape[1] :]
        x, states = nominal.states[:, -1:], [nominal.states]
        for step in missing:
            states.append(x := model.space.wrap(model.drift_step(x, step * dt, dt)))
        return _Nominal(np.hstack(states), np.hstack([nominal.shifts, self._idle(len(missing))]))

    def _linearise(self, span: Span, nominal: _Nominal) -> _Linearised:
        model, dt, size = self.model, self.clock.step, self.model.state_dim
        shifts, gains = np.empty(nominal.shifts.shape), np.empty((*nominal.shifts.shape, size))
        curvature, pull = np.zeros((self.trials, size, size)), np.zeros((self.trials, 1, size))
        for at in range(len(span.steps), -1, -1):
            step, x = span.steps.start + at, nominal.states[:, at, None].copy()
            if step in span.steps:
                moved, transition, channel = step_tangent(model, x, step, dt)
                # With no shift the path would miss the next nominal state by this gap.
                gap = model.space.difference(moved, nominal.states[:, at + 1, None])
                pull -= gap @ curvature
                stage = step_back(curvature, transition, channel)
                shifts[:, at, None], gains[:, at] = pull @ stage.feedforward.mT, stage.gain
                curvature, pull = stage.curvature, pull @ stage.closed_loop
            if step in span.seen:
                residual, sensor = observation_tangent(span.seen[step], x)
                curvature = curvature + sensor.mT @ sensor
                pull += residual @ sensor
        return _Linearised(shifts, gains, curvature, pull)

    def _search(
        self, span: Span, nominal: _Nominal, linear: _Linearised, x: Array, cost: Array | float = 0
    ) -> _Solution:
        """The cheapest of the paths from `x` `(trial, length, d)`, with `cost` already spent."""
        model, dt = self.model, self.clock.step
        old = nominal.shifts[:, :, None]
        shifts = old + _LENGTHS * (linear.shifts[:, :, None] - old)
        states = np.empty((self.trials, len(span.steps) + 1, *x.shape[1:]))
        total = np.zeros(x.shape[:2]) + cost
        for at, step in enumerate(range(span.steps.start, span.steps.stop + 1)):
            states[:, at] = x
            if step in span.seen:
                total += span.seen[step].misfit(x)
            if step in span.steps:
                about = nominal.states[:, at, None]
                shift = self._feedback(shifts[:, at], linear.gains[:, at], about, x)
                shift[:, -1] = 0.0
                shifts[:, at] = shift
                total += 0.5 * np.vecdot(shift, shift)
                x = model.advance(x, step * dt, dt, shift)
        total[~np.isfinite(total)] = np.inf
        rows, cheapest = np.arange(self.trials), total.min(axis=1)
        # A tie goes to no control: it would leave the gains untested.
        choice = np.where(cheapest < total[:, -1], total.argmin(axis=1), len(_LENGTHS) - 1)
        chosen = states[rows, :, choice], shifts[rows, :, choice]
        return _Solution(*chosen, linear.gains, cheapest, choice)

    def _policy(self, span: Span, best: _Solution) -> Policy:
        sound = best.controlled & finite_trials(best.gains) & finite_trials(best.states)
        states, shifts, gains = (_where(sound, values, 0.0) for values in best[:3])
        return {
            step: partial(self._feedback, shifts[:, at, None], gains[:, at], states[:, at, None])
            for at, step in enumerate(span.steps)
        }

    def _feedback(self, offset: Array, gain: Array, about: Array, x: Array) -> Array:
        shift = apply_to_rows(gain, self.model.space.difference(about, x))
        shift += offset
        return shift.clip(-LARGEST_SHIFT, LARGEST_SHIFT, out=shift)


def _where(trials: Array, chosen: Array, otherwise: Array | float) -> Array:
    return np.where(trials.reshape(-1, *[1] * (chosen.ndim - 1)), chosen, otherwise)
