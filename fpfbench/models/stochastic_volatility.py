"""Returns whose variance is the hidden state."""

from functools import cached_property
from math import log
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Positive, Real
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.models.priors import GaussianPrior


class StochasticVolatility(DiscreteTimeModel):
    """x′ = μ + ρ(x − μ) + σξ from its stationary law, and y ~ N(0, eˣ).

    The mean of y is 0 in every state: all that y says of x is in its size.
    """

    kind: ClassVar[str] = "stochastic_volatility"
    gaussian_noise: ClassVar[bool] = False

    mean: Real = 2 * log(0.5992)
    persistence: Annotated[Real, Field(gt=-1, lt=1)] = 0.9702
    process_noise: Positive = 0.178

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.mean, self.process_noise**2 / (1 - self.persistence**2), 1)

    def map_at(self, x: Array, t: float) -> Array:
        return self.mean + self.persistence * (x - self.mean)

    def map_jacobian(self, x: Array, t: float) -> Array:
        return np.array([[self.persistence]])

    def map_noise_at(self, x: Array, t: float) -> Array:
        return np.array([[self.process_noise]])

    def observe(self, x: Array, t: float) -> Array:
        return np.zeros(x.shape)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return np.zeros((1, 1))

    def observation_log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        return -0.5 * (log(TURN) + x + y * y * np.exp(-x))

    def sample_observation(
        self, x: Array, t: float, exposure: float, rng: np.random.Generator
    ) -> Array:
        return np.exp(x / 2) * rng.standard_normal(x.shape)
