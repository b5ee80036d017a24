"""A model linearised at one state `(trial, 1, d)` for each trial."""

from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.filters.base import Observation
from fpfbench.filters.path_integral.control import Span
from fpfbench.filters.path_integral.riccati import step_back
from fpfbench.models import Model

_PROBE = 1e-3
"""The step of a likelihood's differences, in standard deviations of the prior."""


def step_tangent(model: Model, x: Array, step: int, dt: float) -> tuple[Array, Array, Array]:
    """The noiseless next state, and its derivatives F and G in the state and in the noise."""
    transition = _by_trial(model.drift_step_jacobian(x, step * dt, dt))
    channel = sqrt(dt) * _by_trial(model.diffusion_at(x, step * dt))
    return model.space.wrap(model.drift_step(x, step * dt, dt)), transition, channel


def observation_tangent(seen: Observation, x: Array) -> tuple[Array, Array]:
    """The residual r and the matrix C for which the misfit at x + δ is about ½|r − Cδ|²."""
    if not seen.model.gaussian_noise:
        return _quadratic_misfit(seen, x)
    scale = sqrt(seen.exposure)
    return seen.increment / scale - scale * seen.h(x), scale * _by_trial(seen.jacobian(x))


def _quadratic_misfit(seen: Observation, x: Array) -> tuple[Array, Array]:
    """r and C for any likelihood, up to a constant, from the misfit's differences about x.

    A direction in which the misfit is not convex, or not finite, is taken to be unobserved.
    """
    model, size = seen.model, x.shape[-1]
    spread = np.sqrt(np.diagonal(model.prior.covariance))
    widths = _PROBE * np.where(spread > 0, spread, 1.0)
    first, second = np.triu_indices(size)
    offsets = (np.eye(size)[first] + np.eye(size)[second]) * widths
    misfit = seen.misfit(model.space.wrap(x + np.vstack([np.zeros(size), offsets, -offsets])))
    misfit[~finite_trials(misfit)] = 0.0
    above, below = np.split(misfit[:, 1:] - misfit[:, :1], 2, axis=1)
    # Along eᵢ + eⱼ the second difference is Hᵢᵢ + 2Hᵢⱼ + Hⱼⱼ.
    bends = np.empty((len(x), size, size))
    bends[:, first, second] = bends[:, second, first] = above + below
    own = bends.diagonal(axis1=1, axis2=2) / 4
    values, axes = np.linalg.eigh((bends - own[:, None] - own[..., None]) / 2)
    convex = values > 1e-14 * (1 + np.abs(misfit[:, :1]))
    roots = np.sqrt(np.where(convex, values, 0.0))
    downhill = np.ascontiguousarray((below - above)[:, None, first == second] / 4) @ axes
    return downhill / np.where(convex, roots, np.inf)[:, None], roots[..., None] * axes.mT / widths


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
