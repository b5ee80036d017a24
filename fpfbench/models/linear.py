"""Linear Gaussian models, whose posterior the Kalman filters give exactly."""

from abc import abstractmethod
from functools import cached_property
from math import sqrt
from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.components.parameters import Count, Numbers, Whole
from fpfbench.core.arrays import Array
from fpfbench.models.base import Model
from fpfbench.models.matrices import LinearMap, as_matrix, as_noise
from fpfbench.models.priors import GaussianPrior
from fpfbench.models.traits import Trait


class Matrices(NamedTuple):
    drift: Array
    diffusion: Array
    observation: Array


class LinearGaussian(Model):
    """dX = AX dt + B dB and h(x) = Hx, from a Gaussian prior."""

    affine_observation: ClassVar[bool] = True

    process_noise: Numbers = 1.0
    prior_mean: Numbers = 0.0
    prior_covariance: Numbers = 1.0

    @abstractmethod
    def drift_and_observation(self) -> tuple[Array, Array]:
        """A `(d, d)` and H `(m, d)`."""

    @cached_property
    def matrices(self) -> Matrices:
        drift, observation = self.drift_and_observation()
        diffusion = as_noise(self.process_noise, len(drift), "process_noise")
        return Matrices(drift, diffusion, observation)

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, len(self.matrices.drift))

    @cached_property
    def whitened_observation(self) -> LinearMap:
        """H in units of the observation noise."""
        return LinearMap(self.whiten.matrix @ self.matrices.observation)

    def offers(self) -> frozenset[Trait]:
        return super().offers() | {Trait.LINEAR_GAUSSIAN}

    def drift_at(self, x: Array, t: float) -> Array:
        return x @ self.matrices.drift.T

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self.matrices.diffusion

    def observe(self, x: Array, t: float) -> Array:
        return x @ self.matrices.observation.T

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return self.matrices.drift

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return self.matrices.observation

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        return self._step_maps(step)[0](x)

    def noise_step(self, x: Array, t: float, step: float, noise: Array) -> Array:
        return self._step_maps(step)[1](noise)

    def observe_whitened(self, x: Array, t: float, near: Array) -> Array:
        return self.whitened_observation(x)

    @cached_property
    def _maps_by_step(self) -> dict[float, tuple[LinearMap, LinearMap]]:
        return {}

    def _step_maps(self, step: float) -> tuple[LinearMap, LinearMap]:
        if step not in self._maps_by_step:
            drift, diffusion, _ = self.matrices
            transition = np.eye(len(drift)) + step * drift
            self._maps_by_step[step] = LinearMap(transition), LinearMap(sqrt(step) * diffusion)
        return self._maps_by_step[step]


class Linear(LinearGaussian):
    """Linear Gaussian signal and observation in any dimension.

    A number stands for that multiple of the identity, and a list for a diagonal matrix.
    """

    kind: ClassVar[str] = "linear"

    drift: Numbers = 0.0
    observation: Numbers = 1.0
    dimension: Count | None = None
    """Needed only when every other parameter is a plain number."""

    def drift_and_observation(self) -> tuple[Array, Array]:
        sizes = [
            *np.shape(self.drift)[:1],
            *np.shape(self.prior_mean)[:1],
            *np.shape(self.observation)[-1:],
            *np.shape(self.process_noise)[:1],
            *np.shape(self.prior_covariance)[:1],
            1,
        ]
        size = self.dimension or sizes[0]
        return (
            as_matrix(self.drift, size, size, "drift"),
            as_matrix(self.observation, None, size, "observation"),
        )


class RandomLinear(LinearGaussian):
    """A stable linear model whose matrices are drawn once for each dimension.

    A = −I + (G − Gᵀ)/√(2d) and H = G'/√d, with G and G' standard normal: every mode decays at
    rate 1, and each observed component has about unit size, whatever the dimension.
    """

    kind: ClassVar[str] = "random_linear"

    dimension: Count = 2
    matrix_seed: Whole = 0

    def drift_and_observation(self) -> tuple[Array, Array]:
        size = self.dimension
        rng = np.random.default_rng([self.matrix_seed, size])
        mixing, observation = rng.standard_normal((2, size, size))
        return (mixing - mixing.T) / sqrt(2 * size) - np.eye(size), observation / sqrt(size)
