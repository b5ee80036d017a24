"""Particle filters that look at an observation before they move towards it.

The bootstrap filter moves its particles blindly, and a precise observation then wastes most of
them. The guided filter draws each move given the observation (Doucet, Godsill and Andrieu 2000).
The auxiliary filter also resamples first, by how well each particle predicts the observation
(Pitt and Shephard 1999). Weights undo both preferences, so both converge to the posterior.

A continuous observation sees the state before its step, so it can guide only the step that led
there. The particles therefore stay one step behind, and the estimate is a forecast from them.
"""

from math import log, log1p
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Count, Real, Share
from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.weighted.proposal import Proposal, is_exact, locally_optimal, path_under
from fpfbench.filters.weighted.resampling import Scheme, due_rows
from fpfbench.filters.weighted.weights import Weights, copy_ancestors
from fpfbench.models import Clock, Model

_DEFENSIVE = 0.1


class GuidedParticles(NamedTuple):
    x: Array
    """At the time that the last observation saw."""
    weights: Weights
    shown: Array
    """At the end of the last cycle."""
    limited_updates: Array
    just_weighted: bool = False
    pending: Array | None = None
    """With continuous observations, the standard normals of the step from `x` to `shown`."""


class Guided(ParticleFilter):
    """Particles move by the locally optimal proposal, linearised if the model is not linear."""

    kind: ClassVar[str] = "guided"

    resampling: Scheme = "systematic"
    resample_below: Share = 0.5
    iterations: Count = 3
    """How many times to linearise, each time about the path that the last one found."""
    defensive: Annotated[Real, Field(ge=0, lt=1)] | None = None
    """The share of draws that ignore the observation, which bounds the weights where the
    linearisation misleads (Hesterberg 1995). By default 0.1, or 0 if it is exact."""

    def needs(self) -> Needs:
        return {}

    def memory(self, model: Model, clock: Clock) -> int:
        size = max(model.state_dim, model.observation_dim)
        each = size * (size + clock.steps_per_cycle * (model.noise_dim + 1))
        return 2 * super().memory(model, clock) + 48 * self.particles * each

    def start(self, setting: Setting) -> GuidedParticles:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return GuidedParticles(x, Weights.equal(*x.shape[:2]), x, np.zeros(len(x)))

    def step(
        self, state: GuidedParticles, setting: Setting, observation: Observation
    ) -> GuidedParticles:
        clock, cycle = setting.clock, observation.cycle
        steps = range(cycle * clock.steps_per_cycle, (cycle + 1) * clock.steps_per_cycle)
        noise = np.concatenate([setting.draws.process_noise(step) for step in steps], axis=-1)
        if clock.discrete:
            state = self._moved(state, setting, clock.step_times(cycle), noise, observation)
        elif state.pending is not None:
            before = clock.step_times(cycle - 1)
            state = self._moved(state, setting, before, state.pending, observation)
        if not observation.absent:
            state = state._replace(weights=state.weights.observed(observation, state.x))
        state = state._replace(shown=state.x, just_weighted=not observation.absent)
        if clock.discrete:
            return state
        forecast = path_under(setting, state.x, clock.step_times(cycle), noise)[-1]
        return state._replace(shown=forecast, pending=noise)

    def estimate(self, state: GuidedParticles, setting: Setting) -> Cloud:
        cloud = state.weights.cloud(state.shown, setting.model.space)
        cloud.limited_updates = state.limited_updates
        return cloud

    def _moved(
        self,
        state: GuidedParticles,
        setting: Setting,
        times: list[float],
        noise: Array,
        seen: Observation,
    ) -> GuidedParticles:
        """Resampled and moved up to the observation, with weights that lack only its likelihood."""
        if seen.absent:
            state = self._resampled(state, setting)
            return state._replace(x=path_under(setting, state.x, times, noise)[-1])
        state, proposal = self._prepared(state, setting, times, seen)
        if proposal is not None:
            noise, log_ratio = self._proposed(proposal, noise, setting)
            limited = (proposal.blind & (state.weights.shares > 0)).any(axis=1)
            state = state._replace(
                weights=state.weights.times(-log_ratio),
                limited_updates=state.limited_updates + limited,
            )
        return state._replace(x=path_under(setting, state.x, times, noise)[-1])

    def _prepared(
        self, state: GuidedParticles, setting: Setting, times: list[float], seen: Observation
    ) -> tuple[GuidedParticles, Proposal | None]:
        """The particles that will move, and their proposal if it is not the signal's own."""
        state = self._resampled(state, setting)
        if not setting.model.noise_dim:
            return state, None
        return state, locally_optimal(setting, state.x, times, seen, self.iterations)

    def _resampled(self, state: GuidedParticles, setting: Setting) -> GuidedParticles:
        weights = state.weights
        rows = due_rows(weights.ess, self.particles, self.resample_below)
        if state.just_weighted and len(rows):
            chosen = weights.draw_ancestors(rows, self.resampling, setting.draws)
            copy_ancestors(state.x, rows, chosen)
            weights = weights.equalised(rows)
        return state._replace(weights=weights)

    def _proposed(self, proposal: Proposal, noise: Array, setting: Setting) -> tuple[Array, Array]:
        """The noise to move by, and the log of its density over the standard normal's."""
        from scipy.special import ndtri

        drawn = proposal.draw(noise)
        if share := self._defensive_share(setting):
            drawn = np.where(setting.draws.normal(self.particles, 1) < ndtri(share), noise, drawn)
        return drawn, _mixed_with_one(proposal.log_ratio(drawn), share)

    def _defensive_share(self, setting: Setting) -> float:
        if self.defensive is not None:
            return self.defensive
        return 0.0 if is_exact(setting) else _DEFENSIVE


class Auxiliary(Guided):
    """Particles are resampled by weight times predicted likelihood, and then move.

    With the guided proposal on a linear model, the weights after a resampling are all equal.
    """

    kind: ClassVar[str] = "auxiliary"

    proposal: Literal["guided", "prior"] = "guided"

    def _prepared(
        self, state: GuidedParticles, setting: Setting, times: list[float], seen: Observation
    ) -> tuple[GuidedParticles, Proposal | None]:
        proposal = locally_optimal(setting, state.x, times, seen, self.iterations)
        weights = state.weights
        favour = self._log_favour(weights, proposal.log_predicted, setting)
        favoured = weights.times(favour)
        if len(rows := due_rows(favoured.ess, self.particles, self.resample_below)):
            chosen = favoured.draw_ancestors(rows, self.resampling, setting.draws)
            copy_ancestors(state.x, rows, chosen)
            proposal = proposal.inherited(rows, chosen)
            logs, log_scale = weights.logs.copy(), weights.log_scale.copy()
            logs[rows], log_scale[rows] = -favour[rows].take(chosen), favoured.log_likelihood[rows]
            state = state._replace(weights=Weights.of(logs, log_scale))
        guides = self.proposal == "guided" and setting.model.noise_dim
        return state, proposal if guides else None

    def _log_favour(self, weights: Weights, log_predicted: Array, setting: Setting) -> Array:
        """The predicted likelihoods over their weighted mean, with the defensive share."""
        total = Weights.of(weights.logs + log_predicted, -weights.log_mean).log_likelihood[:, None]
        # If no particle predicts the observation at all, none is preferred.
        favour = np.where(np.isfinite(total), np.fmax(log_predicted - total, -np.inf), 0.0)
        return _mixed_with_one(favour, self._defensive_share(setting))


def _mixed_with_one(logs: Array, share: float) -> Array:
    return np.logaddexp(log(share), log1p(-share) + logs) if share else logs
