"""The state of the Kalman filters, and its update by an observation."""

from functools import cached_property
from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows
from fpfbench.core.spaces import LINE, Space
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.roots import Conditioning
from fpfbench.models.matrices import square_root


class RootGaussian(Gaussian):
    """A Gaussian held by a `root` of its covariance: `(trial, d, d)`, or `(d, d)` if shared."""

    def __init__(
        self, mean: Array, root: Array, log_likelihood: Array | None = None, space: Space = LINE
    ) -> None:
        self.mean = mean
        self.root = root
        self.log_likelihood = log_likelihood
        self.space = space

    @property
    def variance(self) -> Array:  # type: ignore[override]
        variance = np.empty_like(self.mean)
        variance[:] = np.vecdot(self.root, self.root)
        return variance

    @cached_property
    def covariance(self) -> Array:  # type: ignore[override]
        return self.root @ self.root.mT


def with_root(state: Gaussian) -> RootGaussian:
    """A subclass's `start`, `predict` or `update` may have returned a plain `Gaussian`."""
    if isinstance(state, RootGaussian):
        return state
    if state.mean.shape[1] == 1:
        root = np.sqrt(state.covariance)
        return RootGaussian(state.mean, root, state.log_likelihood, state.space)
    each = state.covariance.reshape(-1, *state.covariance.shape[-2:])
    roots = np.array([square_root(one) if np.isfinite(one).all() else one for one in each])
    root = roots.reshape(state.covariance.shape)
    return RootGaussian(state.mean, root, state.log_likelihood, state.space)


def prior_gaussian(setting: Setting) -> RootGaussian:
    prior, space, trials = setting.model.prior, setting.model.space, len(setting.draws.trials)
    mean = np.tile(space.wrap(prior.mean), (trials, 1))
    return RootGaussian(mean, square_root(prior.covariance), np.zeros(trials), space)


def innovation(mean: Array, observation: Observation) -> Array:
    """ΔZ − h(mean)τ: `(trial, 1, m)`."""
    return observation.increment - observation.h(mean[:, None]) * observation.exposure


def updated(
    state: RootGaussian, observation: Observation, conditioning: Conditioning
) -> tuple[RootGaussian, Array]:
    """The posterior, and the mean's move in the coordinates of its root, `(trial, 1, d)`."""
    surprise = innovation(state.mean, observation) / sqrt(observation.exposure)
    move, misfit = conditioning.explain(surprise)
    root = state.root @ conditioning.shrinkage
    mean = state.space.wrap(state.mean + apply_to_rows(root, move)[:, 0])
    total = state.log_likelihood
    if total is not None:
        total = total + (observation.log_normaliser() - misfit)
    return RootGaussian(mean, root, total, state.space), move
