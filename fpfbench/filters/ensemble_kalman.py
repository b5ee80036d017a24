"""Ensemble Kalman–Bucy filters, and their ensemble Kalman forms at discrete observation times."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from fpfbench.core.arrays import Array
from fpfbench.core.parameters import Count, Real
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.updates import ensemble


class EnsembleFilter(ParticleFilter):
    """Unweighted particles, which the update moves."""

    inflation: Annotated[Real, Field(ge=1)] = 1.0
    """Stretches the deviations from the mean after each observation."""
    max_substeps: Count = 128
    """The most steps that one trial's update may be cut into."""
    limits: bool = True
    """Whether safeguards may change an update that cannot be followed. Each is counted in
    `limited_updates`; without them, a trial that runs out of sub-steps has diverged."""

    def constant_gain_update(
        self, cloud: Cloud, setting: Setting, observation: Observation, ddof: int, limited: Array
    ) -> Array:
        """The moved particles. `limited` `(trial,)` gains 1 where a safeguard stepped in."""
        discrete = setting.clock.discrete
        update = ensemble.square_root_update if discrete else ensemble.deterministic_update
        return update(cloud, observation, self.particles - ddof, self.max_substeps)


class EnsembleKalmanBucy(EnsembleFilter):
    """The ensemble Kalman–Bucy filter, deterministic or stochastic (taghvaei2018 eq. 7 and 8).

    The deterministic one is the feedback particle filter with the constant gain. At discrete
    times they become the symmetric square-root and the perturbed-observation ensemble filters.
    """

    kind: ClassVar[str] = "enkbf"

    variant: Literal["deterministic", "stochastic"] = "deterministic"

    def start(self, setting: Setting) -> Cloud:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return Cloud(x, space=setting.model.space)

    def step(self, state: Cloud, setting: Setting, observation: Observation) -> Cloud:
        space = setting.model.space
        if setting.clock.discrete:
            state = Cloud(setting.propagate(state.particles, observation.cycle), space=space)
        if self.variant == "deterministic":
            x = self.constant_gain_update(state, setting, observation, 1, np.zeros(len(state.mean)))
        else:
            noise = setting.draws.normal(self.particles, setting.model.observation_dim)
            x = ensemble.perturbed_update(state, observation, noise)
        x = ensemble.inflated(x, self.inflation, observation)
        if setting.clock.discrete:
            return Cloud(space.wrap(x), space=space)
        return Cloud(setting.propagate(x, observation.cycle), space=space)
