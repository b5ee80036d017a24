"""The Kalman filter of a linear Gaussian model. Its covariance is the same in every trial."""

from typing import ClassVar, cast

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Gaussian
from fpfbench.models.linear import LinearGaussian
from fpfbench.models.traits import Trait


def kalman_update(covariance: Array, jacobian: Array, exposure: float) -> tuple[Array, Array]:
    """The gain on `increment − h·exposure`, and the new covariance in Joseph's stable form."""
    cross = covariance @ jacobian.mT
    innovation = np.eye(jacobian.shape[-2]) + exposure * (jacobian @ cross)
    gain = np.linalg.solve(innovation, cross.mT).mT
    kept = np.eye(jacobian.shape[-1]) - exposure * (gain @ jacobian)
    return gain, kept @ covariance @ kept.mT + exposure * (gain @ gain.mT)


def linear_model(setting: Setting) -> LinearGaussian:
    """For a filter that needs `Trait.LINEAR_GAUSSIAN`."""
    return cast(LinearGaussian, setting.model)


def prior_gaussian(setting: Setting) -> Gaussian:
    prior = setting.model.prior
    return Gaussian(np.tile(prior.mean, (len(setting.draws.trials), 1)), prior.covariance)


def correction(mean: Array, gain: Array, observation: Observation) -> Array:
    return (observation.increment - observation.h(mean) * observation.exposure) @ gain.T


class Kalman(Filter):
    """The discrete Kalman filter: the exact posterior of the simulated, time-stepped system."""

    kind: ClassVar[str] = "kalman"

    def needs(self) -> Needs:
        return {Trait.LINEAR_GAUSSIAN: ""}

    def start(self, setting: Setting) -> Gaussian:
        return prior_gaussian(setting)

    def update(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        jacobian = linear_model(setting).whitened_observation.matrix
        gain, covariance = kalman_update(state.covariance, jacobian, observation.exposure)
        mean = state.mean[:, None]
        return Gaussian((mean + correction(mean, gain, observation))[:, 0], covariance)

    def predict(self, state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
        model, step = linear_model(setting), setting.clock.step
        mean, covariance = state.mean[:, None], state.covariance
        diffusion = model.matrices.diffusion
        for time in setting.clock.step_times(cycle):
            transition = model.drift_step_jacobian(mean, time, step)
            covariance = transition @ covariance @ transition.T + step * (diffusion @ diffusion.T)
            mean = model.drift_step(mean, time, step)
        return Gaussian(mean[:, 0], covariance)
