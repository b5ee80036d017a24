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
    shared_if_equal,
    side_by_side,
)
from fpfbench.filters.kalman.state import RootGaussian, prior_gaussian, updated, with_root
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


def cycle_dynamics(mean: Array, setting: Setting, cycle: int) -> tuple[Array, Array, Array]:
    """The means a cycle later, the cycle's transition matrix, and a root of the noise it adds."""
    model, step = setting.model, setting.clock.step
    moved, transition, noise = mean[:, None], np.empty(0), np.empty(0)
    for count, time in enumerate(setting.clock.step_times(cycle)):
        matrix = model.drift_step_jacobian(moved, time, step)
        fresh = sqrt(step) * model.diffusion_at(moved, time)
        transition = matrix @ transition if count else matrix
        noise = side_by_side(matrix @ noise, fresh) if count else fresh
        if noise.shape[-1] > 8 * len(noise) + 64:
            noise = compressed(noise)
        moved = model.drift_step(moved, time, step)
    return moved[:, 0], transition, noise


class Kalman(Filter):
    """The discrete Kalman filter: the exact posterior of the simulated, time-stepped system."""

    kind: ClassVar[str] = "kalman"

    def needs(self) -> Needs:
        return LINEAR_NEEDS

    def start(self, setting: Setting) -> Gaussian:
        return prior_gaussian(setting)

    def update(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        state = with_root(state)
        return updated(state, observation, conditioning_of(state.root, setting, observation))[0]

    def predict(self, state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
        state = with_root(state)
        mean, transition, noise = cycle_dynamics(state.mean, setting, cycle)
        root = compressed(side_by_side(transition @ state.root, noise))
        return RootGaussian(mean, root, state.log_likelihood)
