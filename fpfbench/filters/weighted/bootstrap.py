"""The bootstrap particle filter, also called sequential importance resampling (SIR)."""

from typing import ClassVar, Literal, NamedTuple

from fpfbench.components.parameters import NonNegative, Share
from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.weighted.jitter import jittered_copies
from fpfbench.filters.weighted.resampling import Scheme, due_rows
from fpfbench.filters.weighted.weights import Weights, copy_ancestors
from fpfbench.models.traits import Trait


class WeightedParticles(NamedTuple):
    x: Array
    weights: Weights
    may_resample: bool = True
    """False from one chance of resampling until the next update."""


class Bootstrap(ParticleFilter):
    """Particles follow the signal, are weighted by the likelihood, and are resampled.

    Resampling happens when the effective sample size falls below `resample_below`·N (0 is never,
    1 is always). It waits until the particles next move, so an estimate never carries the noise
    of a resampling that it did not need.
    """

    kind: ClassVar[str] = "bootstrap"

    resampling: Scheme = "systematic"
    resample_below: Share = 0.5
    jitter: NonNegative = 0.0
    """Above 0 this is the regularised filter, with a bandwidth of `jitter`·N^(−1/(d+4))."""
    weight_form: Literal["residual", "expanded"] = "residual"
    """The log-weight: −|ΔZ − hΔt|²/2Δt, or h·ΔZ − ½|h|²Δt, which fails for a huge state."""

    def needs(self) -> Needs:
        return {Trait.GAUSSIAN_NOISE: "weight_form"} if self.weight_form == "expanded" else {}

    def start(self, setting: Setting) -> WeightedParticles:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return WeightedParticles(x, Weights.equal(*x.shape[:2]))

    def update(
        self, state: WeightedParticles, setting: Setting, observation: Observation
    ) -> WeightedParticles:
        if self.weight_form == "expanded":
            return WeightedParticles(state.x, state.weights.observed_expanded(observation, state.x))
        return WeightedParticles(state.x, state.weights.observed(observation, state.x))

    def predict(self, state: WeightedParticles, setting: Setting, cycle: int) -> WeightedParticles:
        x, weights, may_resample = state
        if may_resample and len(rows := due_rows(weights.ess, self.particles, self.resample_below)):
            chosen = weights.draw_ancestors(rows, self.resampling, setting.draws)
            if self.jitter:
                generators = [setting.draws.generators()[row] for row in rows.tolist()]
                x[rows] = jittered_copies(
                    x[rows],
                    weights.shares[rows],
                    chosen,
                    self.jitter,
                    setting.model.space,
                    generators,
                )
            else:
                copy_ancestors(x, rows, chosen)
            weights = weights.equalised(rows)
        return WeightedParticles(setting.propagate(x, cycle), weights, False)

    def estimate(self, state: WeightedParticles, setting: Setting) -> Cloud:
        return state.weights.cloud(state.x, setting.model.space)
