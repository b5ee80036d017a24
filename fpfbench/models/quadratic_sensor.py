"""A linear signal whose sign cannot be observed."""

from functools import cached_property
from math import sqrt
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Count, NonNegative, Numbers, Real
from fpfbench.core.arrays import Array
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.models.priors import GaussianPrior


class QuadraticSensor(DiscreteTimeModel):
    """x′ = ρx + σξ and h = x² in each of d coordinates, with 2ᵈ modes (Al-Jarrah et al.)."""

    kind: ClassVar[str] = "quadratic_sensor"

    dimension: Count = 1
    persistence: Real = 0.9
    process_noise: NonNegative = 2 * sqrt(0.1)
    observation_noise: Numbers = sqrt(0.1)
    prior_mean: Numbers = 0.0
    prior_covariance: Numbers = 1.0

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, self.dimension)

    def map_at(self, x: Array, t: float) -> Array:
        return self.persistence * x

    def map_jacobian(self, x: Array, t: float) -> Array:
        return self.persistence * np.eye(self.dimension)

    def map_noise_at(self, x: Array, t: float) -> Array:
        return self.process_noise * np.eye(self.dimension)

    def observe(self, x: Array, t: float) -> Array:
        return x * x

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return 2 * x[..., None] * np.eye(self.dimension)
