"""Lorenz's three-variable convection model."""

from functools import cached_property
from math import sqrt
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Numbers, Real
from fpfbench.core.arrays import Array
from fpfbench.models.priors import GaussianPrior
from fpfbench.models.runge_kutta import HALO, RungeKuttaModel


class Lorenz63(RungeKuttaModel):
    """The Lorenz-63 attractor, stepped by RK4.

    ẋ = σ(y − x), ẏ = x(ρ − z) − y, ż = xy − βz.
    """

    kind: ClassVar[str] = "lorenz63"
    affine_observation: ClassVar[bool] = True

    sigma: Real = 10.0
    rho: Real = 28.0
    beta: Real = 8 / 3
    observation_noise: Numbers = sqrt(2)
    prior_mean: Numbers = (1.509, -1.531, 25.46)
    prior_covariance: Numbers = 2.0

    @cached_property
    def prior(self) -> GaussianPrior:
        return GaussianPrior(self.prior_mean, self.prior_covariance, 3)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        jacobian = np.empty((*x.shape, 3))
        jacobian[:] = np.diag([-self.sigma, -1, -self.beta])
        jacobian[..., 0, 1] = self.sigma
        jacobian[..., 1, 0] = self.rho - x[..., 2]
        jacobian[..., 1, 2] = -x[..., 0]
        jacobian[..., 2, 0] = x[..., 1]
        jacobian[..., 2, 1] = x[..., 0]
        return jacobian

    def rates_into(self, rows: Array, rates: Array) -> None:
        x, y, z, spare = rows[HALO : HALO + 4]
        dx, dy, dz = rates
        np.subtract(y, x, out=dx)
        dx *= self.sigma
        np.subtract(self.rho, z, out=dy)
        dy *= x
        dy -= y
        np.multiply(x, y, out=dz)
        dz -= np.multiply(z, self.beta, out=spare)
