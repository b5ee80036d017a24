"""The bootstrap particle filter, also called sequential importance resampling (SIR)."""

from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.components.parameters import Share
from fpfbench.core.arrays import Array
from fpfbench.core.streams import Purpose
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.weighted.resampling import Scheme, ancestors, due_rows, normalise


class WeightedParticles(NamedTuple):
    x: Array
    log_weights: Array
    weights: Array
    ess: Array


class Bootstrap(ParticleFilter):
    """Particles follow the signal, are weighted by the likelihood, and are resampled.

    Resampling happens when the effective sample size falls below `resample_below`·N (0 is never,
    1 is always). It waits until the particles next move, so an estimate never carries the noise
    of a resampling that it did not need.
    """

    kind: ClassVar[str] = "bootstrap"

    resampling: Scheme = "systematic"
    resample_below: Share = 0.5

    def needs(self) -> Needs:
        return {}

    def start(self, setting: Setting) -> WeightedParticles:
        x = setting.draws.initial_particles(setting.model, self.particles)
        log_weights = np.zeros(x.shape[:2])
        return WeightedParticles(x, log_weights, *normalise(log_weights))

    def update(
        self, state: WeightedParticles, setting: Setting, observation: Observation
    ) -> WeightedParticles:
        misfit = observation.misfit(state.x)
        log_weights = np.subtract(state.log_weights, misfit, out=misfit)
        return WeightedParticles(state.x, log_weights, *normalise(log_weights))

    def predict(self, state: WeightedParticles, setting: Setting, cycle: int) -> WeightedParticles:
        x, log_weights, weights, ess = state
        rows = due_rows(ess, self.particles, self.resample_below)
        if len(rows):
            generators = setting.draws.generators(Purpose.RESAMPLING)
            chosen = ancestors(
                weights[rows], self.resampling, [generators[row] for row in rows.tolist()]
            )
            x[rows] = x[rows].reshape(-1, x.shape[-1]).take(chosen, axis=0)
            log_weights[rows] = 0.0
            weights[rows] = 1 / self.particles
        return WeightedParticles(setting.propagate(x, cycle), log_weights, weights, ess)

    def estimate(self, state: WeightedParticles, setting: Setting) -> Cloud:
        return Cloud(state.x, state.weights, setting.model.space, state.ess)
