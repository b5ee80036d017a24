"""The extended Kalman–Bucy filter, linearised about each trial's own mean."""

from math import sqrt
from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.inflated import InflatedFilter
from fpfbench.filters.kalman.roots import compressed, condition, side_by_side
from fpfbench.filters.kalman.scalar import (
    ScalarGaussian,
    is_scalar,
    number,
    scalar_update,
    square_of,
    squared_length,
)
from fpfbench.filters.kalman.state import RootGaussian, prior_gaussian, updated, with_root


class ExtendedKalmanBucy(InflatedFilter):
    """The Kalman filter of the model linearised about the current mean (taghvaei2018 eq. 5).

    Each increment enters as one observation of variance σ²/Δt, which has the Kalman–Bucy limit
    and, unlike an Euler step of the Riccati equation, keeps the covariance positive for any Δt.
    """

    kind: ClassVar[str] = "extended_kalman_bucy"

    def start(self, setting: Setting) -> Gaussian:
        state = prior_gaussian(setting)
        state.root = np.tile(state.root, (len(state.mean), 1, 1))
        return state

    def update(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        if is_scalar(setting.model):
            slope = number(observation.jacobian(state.mean[:, None]))
            return scalar_update(state, observation, slope)
        state = with_root(state)
        slopes = _by_trial(observation.jacobian(state.mean[:, None])) @ state.root
        return updated(state, observation, condition(sqrt(observation.exposure) * slopes))[0]

    def predict(self, state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
        if is_scalar(setting.model):
            return _scalar_prediction(state, setting, cycle)
        model, step, state = setting.model, setting.clock.step, with_root(state)
        mean, root = state.mean[:, None], state.root
        for time in setting.clock.step_times(cycle):
            # Columns may pile up for a few steps, as compressing costs more than carrying them.
            if root.shape[-1] > 8 * root.shape[-2]:
                root = compressed(root)
            root = _by_trial(model.drift_step_jacobian(mean, time, step)) @ root
            if model.noise_dim:
                root = side_by_side(root, sqrt(step) * _by_trial(model.diffusion_at(mean, time)))
            mean = model.space.wrap(model.drift_step(mean, time, step))
        return RootGaussian(mean[:, 0], compressed(root), state.log_likelihood, model.space)


def _scalar_prediction(state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
    model, step = setting.model, setting.clock.step
    mean, square = state.mean[:, None], square_of(state)
    for time in setting.clock.step_times(cycle):
        factor = number(model.drift_step_jacobian(mean, time, step))
        square = factor * factor * square + step * squared_length(model.diffusion_at(mean, time))
        mean = model.space.wrap(model.drift_step(mean, time, step))
    return ScalarGaussian(mean[:, 0], square, state.log_likelihood, model.space)


def _by_trial(matrices: Array) -> Array:
    """Without the particle axis of anything that broadcasts to `(trial, 1, rows, columns)`."""
    return matrices if matrices.ndim == 2 else matrices[..., 0, :, :]
