"""The Kalman filter of a linear Gaussian model, in square-root form.

Its covariance does not depend on the observed values, so trials with the same gaps share one.
"""

from math import sqrt
from typing import ClassVar, cast

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.roots import (
    Conditioning,
    compressed,
    condition,
    gain_form,
    log_product,
    shared_if_equal,
    side_by_side,
)
from fpfbench.filters.kalman.scalar import (
    ScalarGaussian,
    is_scalar,
    number,
    scalar_update,
    square_of,
    squared_length,
)
from fpfbench.filters.kalman.state import (
    RootGaussian,
    innovation,
    prior_gaussian,
    with_root,
)
from fpfbench.models.linear import LinearGaussian
from fpfbench.models.traits import Trait

LINEAR_NEEDS: Needs = {Trait.LINEAR_GAUSSIAN: "", Trait.GAUSSIAN_NOISE: ""}


def linear_model(setting: Setting) -> LinearGaussian:
    """For a filter that needs `Trait.LINEAR_GAUSSIAN`."""
    return cast(LinearGaussian, setting.model)


def sensor_of(setting: Setting, observation: Observation) -> Array:
    """H in the observation's units: `(m, d)`, or `(trial, m, d)` if the trials' gaps differ."""
    model = linear_model(setting)
    if model.affine_observation:
        sensor = model.whitened_observation.matrix
    else:
        anywhere = model.prior.mean[None]
        sensor = model.whiten.matrix @ model.observation_jacobian(anywhere, observation.time)
    if observation.adjustment is None:
        return sensor
    return shared_if_equal(observation.adjustment.matrix) @ sensor


def conditioning_of(root: Array, setting: Setting, observation: Observation) -> Conditioning:
    return condition(sqrt(observation.exposure) * (sensor_of(setting, observation) @ root))


def cycle_matrices(setting: Setting, cycle: int) -> tuple[Array, Array]:
    """The cycle's transition matrix, and a root of the noise that it adds."""
    model, clock = linear_model(setting), setting.clock
    if not model.constant_dynamics:
        return _composed(model, clock.step_times(cycle), clock.step)
    key = clock.step, clock.steps_per_cycle
    if key not in model.cycle_matrices:
        model.cycle_matrices[key] = _composed(model, clock.step_times(0), clock.step)
    return model.cycle_matrices[key]


def mean_after(mean: Array, setting: Setting, cycle: int) -> Array:
    """The means a cycle later."""
    moved = mean[:, None]
    for time in setting.clock.step_times(cycle):
        moved = setting.model.drift_step(moved, time, setting.clock.step)
    return moved[:, 0]


def _composed(model: LinearGaussian, times: list[float], step: float) -> tuple[Array, Array]:
    anywhere, transition, noise = model.prior.mean[None], np.empty(0), np.empty(0)
    for count, time in enumerate(times):
        matrix = model.drift_step_jacobian(anywhere, time, step)
        fresh = sqrt(step) * model.diffusion_at(anywhere, time)
        transition = matrix @ transition if count else matrix
        noise = side_by_side(matrix @ noise, fresh) if count else fresh
        if noise.shape[-1] > 8 * len(noise) + 64:
            noise = compressed(noise)
    return transition, compressed(noise)


def _updated_by_gain(state: RootGaussian, observation: Observation, sensor: Array) -> RootGaussian:
    """As `updated`, but with one product for each trial, which suits a root that they share."""
    size, scale = state.root.shape[-1], sqrt(observation.exposure)
    root, response, pivots = gain_form(state.root, scale * (sensor @ state.root))
    both = (innovation(state.mean, observation) @ (response / scale))[:, 0]
    total, residual = state.log_likelihood, both[:, size:]
    if total is not None:
        level = observation.log_normaliser() - log_product(pivots)
        total = total + (level - 0.5 * np.vecdot(residual, residual))
    return RootGaussian(state.mean + both[:, :size], root, total)


class Kalman(Filter):
    """The discrete Kalman filter: the exact posterior of the simulated, time-stepped system."""

    kind: ClassVar[str] = "kalman"

    def needs(self) -> Needs:
        return LINEAR_NEEDS

    def start(self, setting: Setting) -> Gaussian:
        return prior_gaussian(setting)

    def update(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        if is_scalar(setting.model):
            return scalar_update(state, observation, number(sensor_of(setting, observation)))
        return _updated_by_gain(with_root(state), observation, sensor_of(setting, observation))

    def predict(self, state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
        mean = mean_after(state.mean, setting, cycle)
        transition, noise = cycle_matrices(setting, cycle)
        if is_scalar(setting.model):
            factor = number(transition)
            square = factor * factor * square_of(state) + squared_length(noise)
            return ScalarGaussian(mean, square, state.log_likelihood, state.space)
        root = compressed(side_by_side(transition @ with_root(state).root, noise))
        return RootGaussian(mean, root, state.log_likelihood)
