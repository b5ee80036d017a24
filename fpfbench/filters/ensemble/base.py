"""What filters of unweighted particles share: the order of propagation, update and inflation."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Count, Real
from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.ensemble.updates import inflated, square_root_update
from fpfbench.filters.estimates import Cloud


class Ensemble(Cloud):
    """A cloud, with what its filter carries from one update to the next."""

    limited_updates: Array
    warm_start: Array | None = None


class EnsembleFilter(ParticleFilter):
    """Unweighted particles, which the update moves."""

    inflation: Annotated[Real, Field(ge=1)] = 1.0
    """Stretches the deviations from the mean after each observation."""
    max_substeps: Count = 128
    """The most steps that one trial's update may be cut into."""
    limits: bool = True
    """Whether safeguards may change an update that cannot be followed. Each is counted in
    `limited_updates`; without them, a trial that runs out of sub-steps has diverged."""

    @property
    def steps_as_printed(self) -> bool:
        """Whether drift and feedback are both taken at the start of a step, as in the papers."""
        return False

    @abstractmethod
    def move(self, prior: Ensemble, setting: Setting, observation: Observation) -> Array:
        """The particles given the observation. It may change the prior's count and warm start."""

    def start(self, setting: Setting) -> Ensemble:
        return _following(
            None, setting.draws.initial_particles(setting.model, self.particles), setting
        )

    def step(self, state: Cloud, setting: Setting, observation: Observation) -> Ensemble:
        cycle, wrap = observation.cycle, setting.model.space.wrap
        if observation.absent:
            return _following(state, setting.propagate(state.particles, cycle), setting)
        if setting.clock.discrete:
            prior = _following(state, setting.propagate(state.particles, cycle), setting)
        else:
            prior = (
                state
                if isinstance(state, Ensemble)
                else _following(state, state.particles, setting)
            )
        x = inflated(self.move(prior, setting, observation), self.inflation, observation)
        if self.steps_as_printed:
            x = wrap(setting.propagate(prior.particles, cycle) + (x - prior.particles))
        else:
            x = wrap(x) if setting.clock.discrete else setting.propagate(x, cycle)
        return _following(prior, x, setting)

    def constant_gain_update(
        self, cloud: Cloud, setting: Setting, observation: Observation, ddof: int
    ) -> Array:
        """The moved particles. The cloud's `limited_updates`, if any, counts each safeguard."""
        limited = cloud.limited_updates
        return square_root_update(
            cloud, observation, self.particles - ddof, self.max_substeps, limited, self.limits
        )


def _following(before: Cloud | None, x: Array, setting: Setting) -> Ensemble:
    """The particles `x` as the ensemble after `before`, which a subclass may have made plain."""
    ensemble = Ensemble(x, space=setting.model.space)
    if isinstance(before, Ensemble):
        ensemble.limited_updates, ensemble.warm_start = before.limited_updates, before.warm_start
    else:
        ensemble.limited_updates = np.zeros(len(x))
    return ensemble
