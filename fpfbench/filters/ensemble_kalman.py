"""Ensemble Kalman–Bucy filters, and their ensemble Kalman forms at discrete observation times."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.parameters import Count, Real
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.updates import ensemble
from fpfbench.models import Clock, Model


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
        return ensemble.square_root_update(
            cloud, observation, self.particles - ddof, self.max_substeps, limited, self.limits
        )


class EnsembleKalmanBucy(EnsembleFilter):
    """The ensemble Kalman–Bucy filter, deterministic or stochastic (taghvaei2018 eq. 7 and 8).

    The deterministic one is the feedback particle filter with the constant gain. By default
    an observation is taken in whole, by the symmetric square-root or the perturbed-observation
    update, so that on a linear model both converge to the Kalman filter at any step.
    """

    kind: ClassVar[str] = "enkbf"

    variant: Literal["deterministic", "stochastic"] = "deterministic"
    scheme: Literal["auto", "euler"] = "auto"
    """Euler's is the algorithm as printed, whose error has a floor of the order of the step."""

    def check(self, model: Model, clock: Clock) -> None:
        if clock.discrete and self.scheme == "euler":
            raise InputError('observations at discrete times need "auto"', "scheme")

    def start(self, setting: Setting) -> Cloud:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return Cloud(x, space=setting.model.space)

    def step(self, state: Cloud, setting: Setting, observation: Observation) -> Cloud:
        space, limited = setting.model.space, state.limited_updates
        if limited is None:
            limited = np.zeros(len(state.mean))
        if setting.clock.discrete:
            state = Cloud(setting.propagate(state.particles, observation.cycle), space=space)
        x = self._update(state, setting, observation, limited)
        x = ensemble.inflated(x, self.inflation, observation)
        if self.scheme == "euler":
            # Drift and feedback are both taken at the start of the step.
            x = space.wrap(
                setting.propagate(state.particles, observation.cycle) + (x - state.particles)
            )
        else:
            x = space.wrap(x) if setting.clock.discrete else setting.propagate(x, observation.cycle)
        cloud = Cloud(x, space=space)
        cloud.limited_updates = limited
        return cloud

    def _update(
        self, cloud: Cloud, setting: Setting, observation: Observation, limited: Array
    ) -> Array:
        noise = None
        if self.variant == "stochastic":
            noise = setting.draws.normal(self.particles, setting.model.observation_dim)
        if self.scheme == "euler":
            return cloud.particles + ensemble.euler_move(cloud, observation, noise)
        if noise is None:
            return self.constant_gain_update(cloud, setting, observation, 1, limited)
        return ensemble.perturbed_update(cloud, observation, noise)
