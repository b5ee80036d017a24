"""A model linearised at one state `(trial, 1, d)` for each trial."""

from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation
from fpfbench.filters.path_integral.control import Span
from fpfbench.filters.path_integral.riccati import step_back
from fpfbench.models import Model


def step_tangent(model: Model, x: Array, step: int, dt: float) -> tuple[Array, Array, Array]:
    """The noiseless next state, and its derivatives F and G in the state and in the noise."""
    transition = _by_trial(model.drift_step_jacobian(x, step * dt, dt))
    channel = sqrt(dt) * _by_trial(model.diffusion_at(x, step * dt))
    return model.space.wrap(model.drift_step(x, step * dt, dt)), transition, channel


def observation_tangent(seen: Observation, x: Array) -> tuple[Array, Array]:
    """The residual r and the matrix C for which the misfit at x + δ is about ½|r − Cδ|²."""
    model, scale = seen.model, sqrt(seen.exposure)
    sensor = model.whiten.matrix @ _by_trial(model.observation_jacobian(x, seen.time))
    return seen.increment / scale - scale * seen.h(x), scale * sensor


def extended_kalman_path(model: Model, span: Span, dt: float, trials: int) -> Array:
    """The extended Kalman filter's mean at each state of a whole run: `(trial, steps + 1, d)`."""
    x, covariance = np.tile(model.prior.mean, (trials, 1, 1)), model.prior.covariance
    identity, path = np.eye(model.state_dim), []
    for step in range(span.steps.stop + 1):
        if step in span.seen:
            residual, sensor = observation_tangent(span.seen[step], x)
            # Estimation is the dual of control: this is the Kalman update.
            update = step_back(covariance, identity, sensor.mT)
            x, covariance = model.space.wrap(x + residual @ update.gain), update.curvature
        path.append(x)
        if step in span.steps:
            x, transition, channel = step_tangent(model, x, step, dt)
            covariance = transition @ covariance @ transition.mT + channel @ channel.mT
    return np.hstack(path)


def _by_trial(matrices: Array) -> Array:
    """A model's matrices without their particle axis, if they have one."""
    return np.ascontiguousarray(matrices if matrices.ndim == 2 else matrices[..., 0, :, :])
