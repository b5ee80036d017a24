"""What a filter reports after each cycle, for a batch of trials."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array, particle_mean, square_sum
from fpfbench.core.spaces import LINE, Space
from fpfbench.densities import Tabulated

TABLE_POINTS = 512
_GAUSSIAN_REACH = 8.0


class Estimate(ABC):
    """An approximation of the posterior in each trial."""

    space: Space
    mean: Array
    """`(trial, d)`; on the circle, the mean direction."""
    variance: Array
    """Of each coordinate, `(trial, d)`; on the circle, the mean squared arc from the mean."""
    ess: Array | None = None
    """The effective sample size `(trial,)` before any resampling; None without weights."""

    @abstractmethod
    def cloud(self) -> "Cloud":
        """Particles with this distribution in each coordinate, for metrics that need it whole."""

    def tabulated(self) -> Tabulated:
        """The density of a scalar state. Only a reference needs to offer it."""
        raise NotImplementedError(f"{type(self).__name__} has no density")


class Cloud(Estimate):
    """Particles `(trial, N, d)`, equally weighted or with `weights` `(trial, N)` that sum to one.

    An unweighted sample's variance divides by N − 1 (yang2013 eq. 32). A weighted one is
    Σw(x − mean)²: correcting its bias would raise its error. Pass `sampled=False` where the
    points are a quadrature rule, which has no correction and no sample size.
    """

    def __init__(
        self,
        particles: Array,
        weights: Array | None = None,
        space: Space = LINE,
        ess: Array | None = None,
        sampled: bool = True,
    ) -> None:
        self.particles = particles
        self.weights = weights
        self.space = space
        self.mean = space.mean(particles, weights)
        # Centring comes first: a raw second moment cancels once the state is large.
        self.deviations = space.difference(particles, self.mean[:, None])
        count = particles.shape[1]
        if weights is None:
            self.variance = square_sum(self.deviations) / max(count - sampled, 1)
        else:
            self.variance = particle_mean(np.square(self.deviations), weights)
            if sampled:
                self.ess = 1 / np.vecdot(weights, weights) if ess is None else ess

    def cloud(self) -> "Cloud":
        return self


class Gaussian(Estimate):
    """`mean` `(trial, d)` and `covariance` `(trial, d, d)`, or `(d, d)` if all trials share it."""

    def __init__(self, mean: Array, covariance: Array, space: Space = LINE) -> None:
        self.mean = mean
        self.covariance = covariance
        self.space = space
        self.variance = np.empty_like(mean)
        self.variance[:] = covariance.diagonal(axis1=-2, axis2=-1)

    @cached_property
    def _spread(self) -> Array:
        return np.sqrt(np.maximum(self.variance, 0))

    def cloud(self) -> Cloud:
        from scipy.special import ndtri

        quantiles = ndtri((np.arange(TABLE_POINTS) + 0.5) / TABLE_POINTS)[:, None]
        points = self.mean[:, None] + self._spread[:, None] * quantiles
        return Cloud(self.space.wrap(points), space=self.space, sampled=False)

    def tabulated(self) -> Tabulated:
        # The floor keeps a known state's grid wider than round-off.
        spread = np.maximum(self._spread[:, 0], 1e-12 * np.maximum(np.abs(self.mean[:, 0]), 1))
        standard = np.linspace(-_GAUSSIAN_REACH, _GAUSSIAN_REACH, TABLE_POINTS)
        shape = np.exp(-0.5 * standard**2)
        spacing = spread * (standard[1] - standard[0])
        start = self.mean[:, 0] - _GAUSSIAN_REACH * spread
        return Tabulated(start, spacing, shape / shape.sum() / spacing[:, None])
