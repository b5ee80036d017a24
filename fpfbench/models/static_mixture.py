"""An unknown constant with a multimodal prior."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Numbers
from fpfbench.core.arrays import Array
from fpfbench.models.base import ObservedDirectly
from fpfbench.models.priors import MixturePrior
from fpfbench.models.traits import Trait


class StaticMixture(ObservedDirectly):
    """dX = 0 and h(x) = x, from a mixture of Gaussians (taghvaei2016 §V)."""

    kind: ClassVar[str] = "static_mixture"
    affine_observation: ClassVar[bool] = True

    means: Numbers = (-1.0, 1.0)
    variance: Numbers = 0.01
    """Of every component, or a list with one for each."""
    weights: Numbers | None = None
    """Equal by default. They are scaled to sum to one."""
    observation_noise: Numbers = 0.3

    @cached_property
    def prior(self) -> MixturePrior:
        return MixturePrior(self.means, self.variance, self.weights)

    def offers(self) -> frozenset[Trait]:
        return super().offers() | {Trait.STATIC_MIXTURE}

    def drift_at(self, x: Array, t: float) -> Array:
        return np.zeros_like(x)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return np.zeros((1, 1))

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        return x.copy()

    def diffusion_at(self, x: Array, t: float) -> Array:
        return np.zeros((1, 0))
