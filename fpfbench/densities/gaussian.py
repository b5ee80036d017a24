"""The Gaussian density, whose gain for a linear h is the Kalman gain."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Count, Numbers
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.densities.base import Density


class Gaussian(Density):
    """N(mean, covariance) in any dimension, with h(x) = Hx.

    `covariance` is a number, a diagonal or a matrix. `observation` is H: a number (times the
    identity), one row or a matrix. `dimension` is needed only if all three are numbers.
    """

    kind: ClassVar[str] = "gaussian"

    mean: Numbers = 0.0
    covariance: Numbers = 1.0
    observation: Numbers = 1.0
    dimension: Count | None = None

    def validate_together(self) -> None:
        d = self.state_dim
        allowed = {
            "mean": [(), (d,)],
            "covariance": [(), (d,), (d, d)],
            "observation": [(), (d,), (*np.shape(self.observation)[:1], d)],
        }
        for key, shapes in allowed.items():
            if (shape := np.shape(getattr(self, key))) not in shapes:
                raise InputError(f"the shape {shape} does not fit a state of dimension {d}", key)
        matrix = self._covariance
        if not np.allclose(matrix, matrix.T, atol=0) or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise InputError("expected a symmetric, positive definite covariance", "covariance")

    @property
    def state_dim(self) -> int:
        shapes = map(np.shape, (self.mean, self.covariance, self.observation))
        return self.dimension or next((shape[-1] for shape in shapes if shape), 1)

    @cached_property
    def _covariance(self) -> Array:
        given = np.asarray(self.covariance)
        return given if given.ndim == 2 else given * np.eye(self.state_dim)

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self._covariance)

    @cached_property
    def _observation(self) -> Array:
        given = np.asarray(self.observation)
        return np.atleast_2d(given) if given.ndim else given * np.eye(self.state_dim)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        root = np.linalg.cholesky(self._covariance)
        return np.asarray(self.mean) + rng.standard_normal((count, self.state_dim)) @ root.T

    def pdf(self, points: Array) -> Array:
        exponent = np.vecdot(points - np.asarray(self.mean), self.score(points))
        return np.exp((exponent - np.linalg.slogdet(2 * np.pi * self._covariance)[1]) / 2)

    def score(self, points: Array) -> Array:
        return (np.asarray(self.mean) - points) @ self._precision

    def observe(self, points: Array) -> Array:
        return points @ self._observation.T

    def gain(self, points: Array) -> Array:
        kalman = self._covariance @ self._observation.T
        return np.tile(kalman, (*points.shape[:-1], 1, 1))

    def plot_range(self) -> tuple[float, float]:
        centre, reach = np.ravel(self.mean)[0], 4 * np.sqrt(self._covariance[0, 0])
        return float(centre - reach), float(centre + reach)
