"""What a filter reports after each cycle, for a batch of trials."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from math import isfinite

import numpy as np

from fpfbench.core.arrays import Array, cross_sum, finite_trials, particle_mean, square_sum
from fpfbench.core.binning import Lattice
from fpfbench.core.spaces import LINE, Space
from fpfbench.densities import Tabulated
from fpfbench.densities.slices import Slices, project

TABLE_POINTS = 512
_GAUSSIAN_REACH = 8.0
_CLOUD_REACH = 30.0
_SMOOTHING = 1.5
"""The bandwidth of a cloud's density, in spacings of its table."""


class Estimate(ABC):
    """An approximation of the posterior in each trial."""

    space: Space
    mean: Array
    """`(trial, d)`; on the circle, the mean direction."""
    variance: Array
    """Of each coordinate, `(trial, d)`; on the circle, the mean squared arc from the mean."""
    ess: Array | None = None
    """The effective sample size `(trial,)` before any resampling; None without weights."""
    limited_updates: Array | None = None
    """For each trial, the updates so far that a safeguard changed, or that fell short."""
    log_likelihood: Array | None = None
    """The log-density of each trial's observations so far; None if the method has none."""

    def full_covariance(self) -> Array:
        """`(trial, d, d)`, whose diagonal is `variance`."""
        cloud = self.cloud()
        weighted = cloud.deviations * (1 if cloud.weights is None else cloud.weights[..., None])
        scatter = cross_sum(weighted, cloud.deviations)
        # Scaling to `variance` takes over whichever divisor that has.
        own = scatter.diagonal(axis1=1, axis2=2)
        scale = np.sqrt(self.variance / np.where(own > 0, own, np.inf))
        return scatter * scale[:, None] * scale[..., None]

    @abstractmethod
    def cloud(self) -> "Cloud":
        """Particles with this distribution in each coordinate, for metrics that need it whole."""

    def tabulated(self) -> Tabulated:
        """The density of a scalar state. Only a reference needs to offer it."""
        raise NotImplementedError(f"{type(self).__name__} has no density")

    def slices(self, directions: Array) -> Slices:
        """The marginals of a vector state along unit vectors `(S, d)`; by default, by binning."""
        cloud, tables = self.cloud(), []
        for direction in directions:
            along = project(cloud.particles, direction[None], self.mean, self.space)
            tables.append(Cloud(along.swapaxes(1, 2), cloud.weights, sampled=False).tabulated())
        return Slices(directions, self.mean, Tabulated.interleaved(tables), self.space)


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
        self.weights = weights
        self.space = space
        self._take_moments(particles, sampled)
        if weights is not None:
            if not isfinite(self.variance.sum()):
                sound = finite_trials(self.variance)[:, None, None]
                tidy = np.where(sound, particles, _without_weightless(particles, weights))
                self._take_moments(tidy, sampled)
            if sampled:
                self.ess = 1 / np.vecdot(weights, weights) if ess is None else ess

    def _take_moments(self, particles: Array, sampled: bool) -> None:
        self.particles = particles
        self.mean = self.space.mean(particles, self.weights)
        # Centring comes first: a raw second moment cancels once the state is large.
        self.deviations = self.space.difference(particles, self.mean[:, None])
        if self.weights is None:
            self.variance = square_sum(self.deviations) / max(particles.shape[1] - sampled, 1)
        else:
            self.variance = particle_mean(np.square(self.deviations), self.weights)

    def cloud(self) -> "Cloud":
        if self.weights is None or self.weights.all():
            return self
        tidy = copy(self)
        tidy._take_moments(_without_weightless(self.particles, self.weights), False)
        return tidy

    @np.errstate(all="ignore")
    def tabulated(self) -> Tabulated:
        """The particles shared between their two nearest points, and lightly smoothed."""
        from scipy.ndimage import gaussian_filter1d

        x, size = self.particles[..., 0], TABLE_POINTS
        if self.space.periodic:
            lattice = Lattice.circle(len(x), size)
        else:
            # A far particle of no weight must not stretch the table.
            mean, reach = self.mean[:, 0], _CLOUD_REACH * np.sqrt(self.variance[:, 0])
            low, high = np.fmax(x.min(axis=1), mean - reach), np.fmin(x.max(axis=1), mean + reach)
            width = np.maximum(high - low, 1e-9 * (1 + np.abs(mean)))
            spacing = width / (size - 1 - 2 * _GAUSSIAN_REACH * _SMOOTHING)
            lattice = Lattice((low + high - spacing * (size - 1)) / 2, spacing, size)
        masses = lattice.locate(x).masses(self.weights)
        mode = "wrap" if self.space.periodic else "constant"
        values = gaussian_filter1d(masses, _SMOOTHING, mode=mode, truncate=_GAUSSIAN_REACH)
        values /= (values.sum(axis=1) * lattice.spacing)[:, None]
        values[~np.isfinite(self.mean[:, 0])] = np.nan
        return Tabulated(lattice.start, lattice.spacing, values, self.space)


def _without_weightless(particles: Array, weights: Array) -> Array:
    """A particle of no weight may have overflowed, and 0·∞ is NaN; put it on the heaviest."""
    heaviest = np.take_along_axis(particles, weights.argmax(axis=1)[:, None, None], axis=1)
    return np.where(weights[..., None] == 0, heaviest, particles)


class Gaussian(Estimate):
    """`mean` `(trial, d)` and `covariance` `(trial, d, d)`, or `(d, d)` if all trials share it."""

    def __init__(self, mean: Array, covariance: Array, space: Space = LINE) -> None:
        self.mean = mean
        self.covariance = covariance
        self.space = space
        self.variance = np.empty_like(mean)
        self.variance[:] = covariance.diagonal(axis1=-2, axis2=-1)

    def full_covariance(self) -> Array:
        return np.broadcast_to(self.covariance, (*self.mean.shape, self.mean.shape[1]))

    @cached_property
    def _spread(self) -> Array:
        return np.sqrt(np.maximum(self.variance, 0))

    def cloud(self) -> Cloud:
        from scipy.special import ndtri

        quantiles = ndtri((np.arange(TABLE_POINTS) + 0.5) / TABLE_POINTS)[:, None]
        points = self.mean[:, None] + self._spread[:, None] * quantiles
        return Cloud(self.space.wrap(points), space=self.space, sampled=False)

    def slices(self, directions: Array) -> Slices:
        """In closed form. An angle's spread is taken to be well below π."""
        variances = np.vecdot(directions @ self.full_covariance(), directions).reshape(-1, 1, 1)
        marginals = Gaussian(np.zeros((len(variances), 1)), variances)
        return Slices(directions, self.mean, marginals.tabulated(), self.space)

    def tabulated(self) -> Tabulated:
        # The floor keeps a known state's grid wider than round-off.
        spread = np.maximum(self._spread[:, 0], 1e-12 * np.maximum(np.abs(self.mean[:, 0]), 1))
        standard = np.linspace(-_GAUSSIAN_REACH, _GAUSSIAN_REACH, TABLE_POINTS)
        shape = np.exp(-0.5 * standard**2)
        spacing = spread * (standard[1] - standard[0])
        start = self.mean[:, 0] - _GAUSSIAN_REACH * spread
        return Tabulated(start, spacing, shape / shape.sum() / spacing[:, None])
