"""The Kalman filter of one coordinate seen by one sensor, which needs no matrices.

Its variance is only multiplied, divided and added to, so it is as accurate as a square root. It is
a float while the trials share it, and `(trial, 1)` otherwise, with the same bits either way.
"""

from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.filters.base import Observation
from fpfbench.filters.estimates import Gaussian
from fpfbench.models import Model

Number = Array | float


class ScalarGaussian(Gaussian):
    """A Gaussian on the line or the circle, whose variance is `square`."""

    def __init__(
        self, mean: Array, square: Number, log_likelihood: Array | None, space: Space
    ) -> None:
        self.mean = mean
        self.square = square
        self.log_likelihood = log_likelihood
        self.space = space

    @property
    def variance(self) -> Array:  # type: ignore[override]
        variance = np.empty_like(self.mean)
        variance[:] = self.square
        return variance

    @cached_property
    def covariance(self) -> Array:  # type: ignore[override]
        return np.atleast_1d(self.square)[..., None]


def is_scalar(model: Model) -> bool:
    return model.state_dim == model.observation_dim == 1


def number(matrices: Array) -> Number:
    """From one 1 × 1 matrix, or one for each trial."""
    return float(matrices.item()) if matrices.size == 1 else matrices.reshape(-1, 1)


def squared_length(rows: Array) -> Number:
    """The variance whose root is one 1 × q matrix, or one for each trial."""
    if rows.shape[-1] != 1:
        return number(np.vecdot(rows, rows))
    entry = number(rows)
    return entry * entry


def square_of(state: Gaussian) -> Number:
    return state.square if isinstance(state, ScalarGaussian) else number(state.covariance)


def scalar_update(state: Gaussian, observation: Observation, slope: Number) -> ScalarGaussian:
    """The posterior, for an h with this `slope`."""
    mean, square, exposure = state.mean, square_of(state), observation.exposure
    surprise = (observation.increment - observation.h(mean[:, None]) * exposure)[:, 0]
    growth = 1 + exposure * slope * slope * square
    square, total = square / growth, state.log_likelihood
    if total is not None:
        misfit = surprise * surprise * (0.5 / exposure / growth) + 0.5 * np.log(growth)
        total = total + (observation.log_normaliser() - misfit[:, 0])
    mean = state.space.wrap(mean + slope * square * surprise)
    return ScalarGaussian(mean, square, total, state.space)
