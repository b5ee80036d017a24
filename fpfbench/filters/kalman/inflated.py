"""What the approximate Gaussian filters share: a covariance for each trial, and its inflation."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Real
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.state import RootGaussian, with_root


class InflatedFilter(Filter):
    """A Gaussian filter that can widen its covariance, to allow for what it neglects."""

    inflation: Annotated[Real, Field(ge=1)] = 1.0
    """Multiplies the standard deviations once in each cycle in which something is observed."""

    def step(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        if observation.absent or self.inflation == 1:
            return super().step(state, setting, observation)
        if not setting.clock.discrete:
            return self._inflated(super().step(state, setting, observation), observation)
        state = self._inflated(self.predict(state, setting, observation.cycle), observation)
        return self.update(state, setting, observation)

    def _inflated(self, state: Gaussian, observation: Observation) -> Gaussian:
        factors = np.where(observation.seen(), self.inflation, 1.0)[:, None, None]
        root = factors * with_root(state).root
        return RootGaussian(state.mean, root, state.log_likelihood, state.space)
