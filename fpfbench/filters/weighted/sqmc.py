"""Sequential quasi-Monte Carlo (Gerber and Chopin 2015).

A step of the bootstrap filter turns 1 + q uniform numbers into a particle: one picks the ancestor,
and the rest move it. Here the N sets of numbers cover their cube evenly, instead of being drawn
independently. Sorting the particles first makes close numbers pick close ancestors, so the new
cloud inherits that evenness, and the squared error falls faster than 1/N.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.streams import Purpose
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.weighted.hilbert import spatial_order
from fpfbench.filters.weighted.resampling import evenly_spaced_counts
from fpfbench.filters.weighted.sobol import ScrambledPoints
from fpfbench.filters.weighted.weights import Weights
from fpfbench.models import Clock, Model
from fpfbench.models.matrices import square_root
from fpfbench.models.priors import GaussianPrior, MixturePrior


class QuasiParticles(NamedTuple):
    x: Array
    weights: Weights
    points: ScrambledPoints


class SequentialQuasiMonteCarlo(ParticleFilter):
    """The bootstrap filter, sorted, resampled and moved by scrambled Sobol points at each step."""

    kind: ClassVar[str] = "sqmc"

    def needs(self) -> Needs:
        return {}

    def preload(self, model: Model) -> None:
        import scipy.stats.qmc  # noqa: F401

    def memory(self, model: Model, clock: Clock) -> int:
        return 2 * super().memory(model, clock) + 1024 * (1 + model.noise_dim)

    def start(self, setting: Setting) -> QuasiParticles:
        x, generators = self._initial_particles(setting), setting.draws.generators()
        points = ScrambledPoints(generators, self.particles, setting.model.noise_dim)
        return QuasiParticles(x, Weights.equal(*x.shape[:2]), points)

    def update(
        self, state: QuasiParticles, setting: Setting, observation: Observation
    ) -> QuasiParticles:
        return state._replace(weights=state.weights.observed(observation, state.x))

    def predict(self, state: QuasiParticles, setting: Setting, cycle: int) -> QuasiParticles:
        (x, weights, points), model = state, setting.model
        healthy = np.isfinite(weights.ess)
        shares = np.where(healthy[:, None], weights.shares, 1 / self.particles)
        for step, time in enumerate(setting.clock.step_times(cycle)):
            offsets, noise = points.draw()
            if not step or model.noise_dim:
                order = spatial_order(x, shares, model.space)
                order += self.particles * np.arange(len(x))[:, None]
                # After the first step the weights are equal, and each particle is kept once.
                if not step:
                    counts = evenly_spaced_counts(shares.take(order), offsets)
                    order = order.ravel().repeat(counts.ravel()).reshape(order.shape)
                    shares.fill(1 / self.particles)
                x = x.reshape(-1, x.shape[-1]).take(order, axis=0)
            x = model.advance(x, time, setting.clock.step, noise)
        return QuasiParticles(x, weights.equalised(np.flatnonzero(healthy)), points)

    def estimate(self, state: QuasiParticles, setting: Setting) -> Cloud:
        return state.weights.cloud(state.x, setting.model.space)

    def _initial_particles(self, setting: Setting) -> Array:
        """Even draws of a prior that is made of Gaussians. Any other offers only its sampler."""
        prior, count = setting.model.prior, self.particles
        if not isinstance(prior, GaussianPrior | MixturePrior):
            return setting.draws.initial_particles(setting.model, count)
        generators = setting.draws.generators(Purpose.INITIAL_PARTICLES)
        offsets, normals = ScrambledPoints(generators, count, len(prior.mean)).draw()
        if isinstance(prior, GaussianPrior):
            return prior.mean + normals @ square_root(prior.covariance).T
        ranks = (np.arange(count) + offsets[:, None])[..., None] / count
        cluster = np.searchsorted(np.cumsum(prior.weights)[:-1], ranks, side="right")
        return prior.means[cluster] + np.sqrt(prior.variances[cluster]) * normals
