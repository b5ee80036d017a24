"""A diffusion that hops between two stable states."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers
from fpfbench.core.arrays import Array
from fpfbench.models.base import ObservedDirectly
from fpfbench.models.priors import MixturePrior


class DoubleWell(ObservedDirectly):
    """dX = X(1 − X²)dt + σ dB and h(x) = x, from two Gaussian clusters (yang2013 eq. 49)."""

    kind: ClassVar[str] = "double_well"
    affine_observation: ClassVar[bool] = True

    process_noise: NonNegative = 0.4
    observation_noise: Numbers = 0.2
    prior_means: Numbers = (-1.0, 1.0)
    prior_variance: Numbers = 0.1
    """Of each cluster."""
    prior_weights: Numbers | None = None

    @cached_property
    def prior(self) -> MixturePrior:
        return MixturePrior(self.prior_means, self.prior_variance, self.prior_weights, "prior_")

    def drift_at(self, x: Array, t: float) -> Array:
        return x * (1 - x * x)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return (1 - 3 * x * x)[..., None]

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        moved = x * -step
        moved *= x
        moved += 1 + step
        moved *= x
        return moved

    def diffusion_at(self, x: Array, t: float) -> Array:
        return np.array([[self.process_noise]])
