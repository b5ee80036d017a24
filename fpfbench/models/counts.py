"""A diffusion seen through the events of a Poisson process."""

from functools import cached_property
from math import log
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers, Positive, Real
from fpfbench.core.arrays import Array
from fpfbench.models.base import Model
from fpfbench.models.priors import GaussianPrior

_MOST_EVENTS = 1e18
"""NumPy draws no Poisson number with a much larger mean."""


class Counts(Model):
    """dX = −aX dt + σ dB, seen through Poisson events of rate c·eˣ.

    A continuous observation is the number of events in a step, of mean c·eˣΔt. A discrete one
    has mean c·eˣ.
    """

    kind: ClassVar[str] = "counts"
    gaussian_noise: ClassVar[bool] = False

    reversion: Real = 1.0
    rate: Positive = 5.0
    process_noise: NonNegative = 1.0
    prior_mean: Numbers = 0.0
    prior_covariance: Numbers = 0.5

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, 1)

    def drift_at(self, x: Array, t: float) -> Array:
        return -self.reversion * x

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return np.array([[-self.reversion]])

    def diffusion_at(self, x: Array, t: float) -> Array:
        return np.array([[self.process_noise]])

    def observe(self, x: Array, t: float) -> Array:
        return self.rate * np.exp(x)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return self.observe(x, t)[..., None]

    def observation_log_density(self, y: Array, x: Array, t: float, exposure: float) -> Array:
        from scipy.special import gammaln

        log_mean = x + log(self.rate * exposure)
        return y * log_mean - np.exp(log_mean) - gammaln(y + 1)

    def sample_observation(
        self, x: Array, t: float, exposure: float, rng: np.random.Generator
    ) -> Array:
        mean = self.observe(x, t) * exposure
        if not mean.max() < _MOST_EVENTS:
            raise OverflowError("the rate has run away")
        return rng.poisson(mean).astype(float)
