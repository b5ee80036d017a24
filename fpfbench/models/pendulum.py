"""A pendulum that is pushed at random."""

from functools import cached_property
from math import sqrt
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers, Real
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.models.base import Model
from fpfbench.models.priors import GaussianPrior


class Pendulum(Model):
    """An angle and its rate, dθ = ω dt and dω = −g sin θ dt + σ dB, with h = sin θ (Särkkä)."""

    kind: ClassVar[str] = "pendulum"
    space: ClassVar[Space] = Space.with_angles(True, False)

    gravity: Real = 9.81
    process_noise: NonNegative = 0.1
    observation_noise: Numbers = sqrt(0.1)
    prior_mean: Numbers = (1.5, 0.0)
    prior_covariance: Numbers = 0.1

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, 2)

    def drift_at(self, x: Array, t: float) -> Array:
        return np.stack([x[..., 1], -self.gravity * np.sin(x[..., 0])], axis=-1)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        jacobian = np.zeros((*x.shape, 2))
        jacobian[..., 0, 1] = 1
        jacobian[..., 1, 0] = -self.gravity * np.cos(x[..., 0])
        return jacobian

    def diffusion_at(self, x: Array, t: float) -> Array:
        return np.array([[0.0], [self.process_noise]])

    def observe(self, x: Array, t: float) -> Array:
        return np.sin(x[..., :1])

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return np.cos(x[..., :1, None]) * [1.0, 0.0]
