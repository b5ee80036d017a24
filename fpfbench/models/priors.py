"""Initial distributions."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import TURN
from fpfbench.models.matrices import LinearMap, as_covariance, as_vector, square_root


class Prior(ABC):
    """The law of X₀, with the two moments that Gaussian filters start from.

    Attributes:
        mean: `(d,)`.
        covariance: `(d, d)`.

    Examples:
        >>> from fpfbench.models import Prior
        >>> class Uniform(Prior):
        ...     mean, covariance = np.array([0.5]), np.array([[1 / 12]])
        ...
        ...     def sample(self, rng, count):
        ...         return rng.random((count, 1))
        >>> Uniform().sample(np.random.default_rng(0), 3).shape
        (3, 1)
    """

    mean: Array
    covariance: Array

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent draws: `(count, d)`."""

    def density(self, x: Array) -> Array:
        """The density at scalar states `(G,)`.

        Only the grid filter needs it, and only of a prior that is not made of Gaussians.
        """
        raise NotImplementedError


class GaussianPrior(Prior):
    """A Gaussian; with zero covariance, a known initial state."""

    def __init__(self, mean: Any, covariance: Any, dimension: int) -> None:
        self.mean = as_vector(mean, dimension, "prior_mean")
        self.covariance = as_covariance(covariance, dimension, "prior_covariance")
        self._colour = LinearMap(square_root(self.covariance))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.mean + self._colour(rng.standard_normal((count, len(self.mean))))


class MixturePrior(Prior):
    """Gaussian clusters on the line. `prefix` begins the names of the model's parameters."""

    def __init__(self, means: Any, variance: Any, weights: Any, prefix: str = "") -> None:
        if np.ndim(means) > 1:
            raise InputError("expected a number or a list of numbers", f"{prefix}means")
        self.means = np.atleast_1d(np.asarray(means, dtype=float))
        self.variances = as_vector(variance, len(self.means), f"{prefix}variance")
        if (self.variances < 0).any():
            raise InputError(f"cannot be negative, got {variance}", f"{prefix}variance")
        shares = as_vector(1 if weights is None else weights, len(self.means), f"{prefix}weights")
        if (shares < 0).any() or not shares.any():
            raise InputError(f"cannot be negative or all zero, got {weights}", f"{prefix}weights")
        self.weights = shares / shares.sum()
        self.mean = np.array([self.weights @ self.means])
        spreads = self.variances + np.square(self.means - self.mean)
        self.covariance = np.array([[self.weights @ spreads]])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        cluster = rng.choice(len(self.means), (count, 1), p=self.weights)
        return rng.normal(self.means[cluster], np.sqrt(self.variances[cluster]))


class UniformAnglePrior(Prior):
    """Uniform on the circle. Gaussian filters start at π/2, with the mean squared arc π²/3.

    Any mean is as true as another. At 0 or π, cos θ is flat and an extended Kalman filter would
    learn nothing from its first observations.
    """

    def __init__(self) -> None:
        self.mean = np.array([TURN / 4])
        self.covariance = np.array([[TURN**2 / 12]])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.uniform(0, TURN, (count, 1))

    def density(self, x: Array) -> Array:
        return np.full(x.shape, 1 / TURN)
