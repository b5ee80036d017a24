"""Lorenz's ring of coupled variables."""

from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Count, Numbers, Real
from fpfbench.core.arrays import Array
from fpfbench.models.priors import GaussianPrior
from fpfbench.models.runge_kutta import HALO, RungeKuttaModel


class Lorenz96(RungeKuttaModel):
    """The Lorenz-96 ring, stepped by RK4.

    ẋᵢ = (xᵢ₊₁ − xᵢ₋₂)xᵢ₋₁ − xᵢ + F, with indices modulo the dimension.
    """

    kind: ClassVar[str] = "lorenz96"
    affine_observation: ClassVar[bool] = True

    dimension: Annotated[Count, Field(ge=4)] = 40
    forcing: Real = 8.0
    prior_mean: Numbers | None = None
    """By default (1, 0, …, 0)."""
    prior_covariance: Numbers = 0.001

    @cached_property
    def prior(self) -> GaussianPrior:
        mean = np.eye(1, self.dimension)[0] if self.prior_mean is None else self.prior_mean
        return GaussianPrior(mean, self.prior_covariance, self.dimension)

    def observation_distances(self) -> Array:
        """In grid points, the shorter way round the ring."""
        places = np.arange(self.dimension)
        apart = np.abs(places[:, None] - (places if self.observed is None else self.observed))
        return np.minimum(apart, self.dimension - apart)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        here = np.arange(self.dimension)
        ahead = (here + 1) % self.dimension
        jacobian = np.zeros((*x.shape, self.dimension))
        jacobian[..., here, here] = -1
        jacobian[..., here, ahead] = x[..., here - 1]
        jacobian[..., here, here - 2] = -x[..., here - 1]
        jacobian[..., here, here - 1] = x[..., ahead] - x[..., here - 2]
        return jacobian

    def rates_into(self, rows: Array, rates: Array) -> None:
        rows[:HALO] = rows[-2 * HALO : -HALO]
        rows[-HALO] = rows[HALO]

        def shifted(by: int) -> Array:
            return rows[HALO + by : HALO + by + self.dimension]

        np.subtract(shifted(1), shifted(-2), out=rates)
        rates *= shifted(-1)
        rates -= shifted(0)

    @property
    def constant_rate(self) -> float:
        return self.forcing
