"""The optimal control of a linear Gaussian model."""

from functools import partial
from math import sqrt
from typing import cast

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.path_integral.control import Controller, Span, Start
from fpfbench.filters.path_integral.paths import Policy
from fpfbench.filters.path_integral.riccati import Stage, noise_posterior, step_back
from fpfbench.models.linear import LinearGaussian
from fpfbench.models.matrices import square_root

_LARGEST_SHIFT = 1e5
"""Only a wild observation asks for more. Its weights would be all round-off, and look equal."""


class LQR(Controller):
    """Its gains depend only on the steps to go, so each is found once for all windows.

    Gaps and changing noise make them each trial's own, and they are then found for every window.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        model, step = cast(LinearGaussian, self.model), self.clock.step
        self._transition = model.drift_step_jacobian(model.prior.mean[None], 0.0, step)
        self._channel = sqrt(step) * model.matrices.diffusion
        self._sensor = model.whitened_observation.matrix
        self._stages: list[Stage] = []

    def steer(self, span: Span, x: Array, weights: Array) -> Policy:
        return self._sweep(span)[0]

    def steer_from_prior(self, span: Span) -> tuple[Policy, Start]:
        policy, pull, stages = self._sweep(span)
        prior = self.model.prior
        curvature = self._curvature(stages[: len(span.steps)], span.seen.get(span.steps.start))
        precision, feedforward = noise_posterior(curvature, square_root(prior.covariance))
        return policy, Start((pull - prior.mean[None] @ curvature) @ feedforward.mT, precision)

    def _sweep(self, span: Span) -> tuple[Policy, Array, list[Stage]]:
        """The policy, the pull at the span's first state, and the stages by steps to go."""
        seen, policy, bound = span.seen, {}, _bound(span)
        stages = [] if any(one.adjustment for one in seen.values()) else self._stages
        pull = seen[span.steps.stop].increment @ self._sensor_of(seen[span.steps.stop])
        for to_go, step in enumerate(reversed(span.steps)):
            if to_go == len(stages):
                curvature = self._curvature(stages, seen.get(step + 1))
                stages.append(step_back(curvature, self._transition, self._channel))
            stage = stages[to_go]
            policy[step] = partial(_affine, pull @ stage.feedforward.mT, stage.gain, bound)
            pull = pull @ stage.closed_loop
            if step in seen:
                pull += seen[step].increment @ self._sensor_of(seen[step])
        return policy, pull, stages

    def _sensor_of(self, seen: Observation) -> Array:
        return self._sensor if seen.adjustment is None else seen.adjustment.matrix @ self._sensor

    def _curvature(self, later: list[Stage], seen: Observation | None) -> Array:
        """At a state that the `later` stages follow, with its own observation if it has one."""
        ahead = later[-1].curvature if later else np.zeros((self.model.state_dim,) * 2)
        if seen is None:
            return ahead
        sensor = self._sensor_of(seen)
        return ahead + self.clock.exposure * sensor.mT @ sensor


def _bound(span: Span) -> Array | None:
    """On each trial's shifts, `(trial, 1, 1)`; None if no trial needs one."""
    huge = [one.huge for one in span.seen.values() if one.huge is not None]
    return np.where(np.any(huge, axis=0), _LARGEST_SHIFT, np.inf)[:, None, None] if huge else None


def _affine(offset: Array, gain: Array, bound: Array | None, x: Array) -> Array:
    shift = apply_to_rows(gain, x)
    np.subtract(offset, shift, out=shift)
    return shift if bound is None else shift.clip(-bound, bound, out=shift)
