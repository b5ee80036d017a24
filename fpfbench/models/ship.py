"""A ship that circles an observer, who measures only a direction."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers
from fpfbench.core.arrays import Array
from fpfbench.models.base import Model
from fpfbench.models.priors import GaussianPrior

_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
_REPULSION, _RECALL, _RANGE = 2.0, 50.0, 9.0


class Ship(Model):
    """Drift (−x₂, x₁) + 2x/|x|², less 50x/|x| beyond |x| = 9 (Budhiraja et al.).

    h = arctan(x₂/x₁) is the same for x and −x, and jumps by π across the second axis.
    """

    kind: ClassVar[str] = "ship"

    process_noise: NonNegative = 0.4
    observation_noise: Numbers = 0.32
    prior_mean: Numbers = (0.5, -0.5)
    prior_covariance: Numbers = 0.0

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, 2)

    def drift_at(self, x: Array, t: float) -> Array:
        _, outward, inward = _radial_rates(x)
        return _turned(x) + (outward - inward) * x

    def drift_jacobian(self, x: Array, t: float) -> Array:
        square, outward, inward = (part[..., None] for part in _radial_rates(x))
        along = x[..., None] * x[..., None, :] / square
        return _QUARTER_TURN + (outward - inward) * np.eye(2) + (inward - 2 * outward) * along

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self.process_noise * np.eye(2)

    def observe(self, x: Array, t: float) -> Array:
        return np.arctan2(x[..., 1:] * np.copysign(1, x[..., :1]), np.abs(x[..., :1]))

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return (_turned(x) / np.vecdot(x, x)[..., None])[..., None, :]


def _turned(x: Array) -> Array:
    return np.stack([-x[..., 1], x[..., 0]], axis=-1)


def _radial_rates(x: Array) -> tuple[Array, Array, Array]:
    """|x|², and the multiples of x that push the ship out and call it back."""
    square = np.square(x[..., :1]) + np.square(x[..., 1:])
    return square, _REPULSION / square, _RECALL * (square > _RANGE**2) / np.sqrt(square)
