"""The growth model, on which the bootstrap filter was first shown."""

from functools import cached_property
from math import cos, sqrt
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers
from fpfbench.core.arrays import Array
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.models.priors import GaussianPrior


class Growth(DiscreteTimeModel):
    """xₖ = x/2 + 25x/(1 + x²) + 8cos(1.2k) + noise, seen through x²/20 (Gordon et al. 1993).

    The sensor cannot tell x from −x, so the posterior often has two modes.
    """

    kind: ClassVar[str] = "growth"

    process_noise: NonNegative = sqrt(10)
    prior_mean: Numbers = 0.0
    prior_covariance: Numbers = 4.0

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, 1)

    def map_at(self, x: Array, t: float) -> Array:
        return x * (0.5 + 25 / (1 + x * x)) + 8 * cos(1.2 * (t / self.map_duration + 1))

    def map_jacobian(self, x: Array, t: float) -> Array:
        return (0.5 + 25 * (1 - x * x) / np.square(1 + x * x))[..., None]

    def map_noise_at(self, x: Array, t: float) -> Array:
        return np.array([[self.process_noise]])

    def observe(self, x: Array, t: float) -> Array:
        return x * x / 20

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return x[..., None] / 10
