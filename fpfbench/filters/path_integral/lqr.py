"""The optimal control of a linear Gaussian model."""

from functools import partial
from math import sqrt
from typing import cast

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows
from fpfbench.filters.base import Setting
from fpfbench.filters.path_integral.control import Controller, Span, Start
from fpfbench.filters.path_integral.paths import Policy
from fpfbench.filters.path_integral.riccati import Stage, noise_posterior, step_back
from fpfbench.models.linear import LinearGaussian
from fpfbench.models.matrices import square_root


class LQR(Controller):
    """Its gains depend only on the steps to go, so each is found once for all windows."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        model, step = cast(LinearGaussian, self.model), self.clock.step
        self._transition = model.drift_step_jacobian(model.prior.mean[None], 0.0, step)
        self._channel = sqrt(step) * model.matrices.diffusion
        self._sensor = model.whitened_observation.matrix
        self._information = self.clock.exposure * self._sensor.T @ self._sensor
        self._stages: list[Stage] = []

    def steer(self, span: Span, x: Array, weights: Array) -> Policy:
        return self._sweep(span)[0]

    def steer_from_prior(self, span: Span) -> tuple[Policy, Start]:
        policy, pull = self._sweep(span)
        prior = self.model.prior
        curvature = self._curvature(len(span.steps), span.steps.start in span.seen)
        precision, feedforward = noise_posterior(curvature, square_root(prior.covariance))
        return policy, Start((pull - prior.mean @ curvature) @ feedforward.T, precision)

    def _sweep(self, span: Span) -> tuple[Policy, Array]:
        """The policy, and the pull at the span's first state."""
        policy = {}
        pull = span.seen[span.steps.stop].increment @ self._sensor
        for to_go, step in enumerate(reversed(span.steps)):
            if to_go == len(self._stages):
                curvature = self._curvature(to_go, step + 1 in span.seen)
                self._stages.append(step_back(curvature, self._transition, self._channel))
            stage = self._stages[to_go]
            policy[step] = partial(_affine, pull @ stage.feedforward.T, stage.gain)
            pull = pull @ stage.closed_loop
            if step in span.seen:
                pull += span.seen[step].increment @ self._sensor
        return policy, pull

    def _curvature(self, to_go: int, observed: bool) -> Array:
        ahead = self._stages[to_go - 1].curvature if to_go else 0.0
        return ahead + observed * self._information


def _affine(offset: Array, gain: Array, x: Array) -> Array:
    shift = apply_to_rows(gain, x)
    return np.subtract(offset, shift, out=shift)
