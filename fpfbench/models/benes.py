"""The nonlinear diffusion whose filter has a closed form."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Positive, Real
from fpfbench.core.arrays import Array
from fpfbench.models.base import Model
from fpfbench.models.priors import GaussianPrior
from fpfbench.models.traits import Trait


class Benes(Model):
    """dX = μσ tanh(μX/σ)dt + σ dB and h = h₁(x + h₂), from a known x₀ (zhang2023 §4.2)."""

    kind: ClassVar[str] = "benes"
    affine_observation: ClassVar[bool] = True

    mu: Real = 1.0
    sigma: Positive = 1.0
    h1: Real = 1.0
    h2: Real = 0.0
    x0: Real = -5.0

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.x0, 0.0, 1)

    def offers(self) -> frozenset[Trait]:
        return super().offers() | {Trait.BENES_FORM}

    def drift_at(self, x: Array, t: float) -> Array:
        return self._slope(x) * (self.mu * self.sigma)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return (self.mu**2 * (1 - np.square(self._slope(x))))[..., None]

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        moved = self._slope(x)
        moved *= self.mu * self.sigma * step
        moved += x
        return moved

    def diffusion_at(self, x: Array, t: float) -> Array:
        return np.array([[self.sigma]])

    def observe(self, x: Array, t: float) -> Array:
        h = x + self.h2
        h *= self.h1
        return h

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return np.array([[self.h1]])

    def _slope(self, x: Array) -> Array:
        scaled = x * (self.mu / self.sigma)
        return np.tanh(scaled, out=scaled)
