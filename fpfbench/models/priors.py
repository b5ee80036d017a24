"""Initial distributions."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.models.matrices import LinearMap, as_covariance, as_vector, square_root


class Prior(ABC):
    """The law of X₀, with the two moments that Gaussian filters start from."""

    mean: Array
    covariance: Array

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent draws: `(count, d)`."""


class GaussianPrior(Prior):
    """A Gaussian; with zero covariance, a known initial state."""

    def __init__(self, mean: Any, covariance: Any, dimension: int) -> None:
        self.mean = as_vector(mean, dimension, "prior_mean")
        self.covariance = as_covariance(covariance, dimension, "prior_covariance")
        self._colour = LinearMap(square_root(self.covariance))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.mean + self._colour(rng.standard_normal((count, len(self.mean))))
