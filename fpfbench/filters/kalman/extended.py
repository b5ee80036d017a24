"""The extended Kalman–Bucy filter, linearised about each trial's own mean."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Real
from fpfbench.core.arrays import Array, apply_each
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.discrete import kalman_update


class ExtendedKalmanBucy(Filter):
    """The Kalman filter of the model linearised about the current mean (taghvaei2018 eq. 5).

    Each increment enters as one observation of variance σ²/Δt, which has the Kalman–Bucy limit
    and, unlike an Euler step of the Riccati equation, keeps the covariance positive for any Δt.
    """

    kind: ClassVar[str] = "extended_kalman_bucy"

    inflation: Annotated[Real, Field(ge=1)] = 1.0
    """Multiplies the standard deviations once a cycle."""

    def start(self, setting: Setting) -> Gaussian:
        prior, space, trials = setting.model.prior, setting.model.space, len(setting.draws.trials)
        mean = np.tile(space.wrap(prior.mean), (trials, 1))
        return Gaussian(mean, np.tile(prior.covariance, (trials, 1, 1)), space)

    def update(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        model, mean = setting.model, state.mean[:, None]
        jacobian = model.whiten.matrix @ model.observation_jacobian(mean, observation.time)
        gain, covariance = _update_each(
            state.covariance, _by_trial(jacobian, len(mean)), observation.exposure
        )
        innovation = observation.increment - observation.h(mean) * observation.exposure
        mean = state.mean + apply_each(gain, innovation[:, 0])
        return Gaussian(model.space.wrap(mean), covariance, model.space)

    def predict(self, state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
        model, step = setting.model, setting.clock.step
        mean, covariance = state.mean[:, None], state.covariance
        for time in setting.clock.step_times(cycle):
            transition = _by_trial(model.drift_step_jacobian(mean, time, step), len(mean))
            diffusion = model.diffusion_at(mean, time)
            covariance = transition @ covariance @ transition.mT
            covariance += step * _by_trial(diffusion @ diffusion.mT, len(mean))
            mean = model.space.wrap(model.drift_step(mean, time, step))
        # A chaotic flow would amplify any asymmetry that round-off leaves.
        covariance = (0.5 * self.inflation**2) * (covariance + covariance.mT)
        return Gaussian(mean[:, 0], covariance, model.space)


def _by_trial(matrices: Array, trials: int) -> Array:
    """`(trial, rows, columns)` from anything that broadcasts to `(trial, 1, rows, columns)`."""
    return np.broadcast_to(matrices, (trials, 1, *matrices.shape[-2:]))[:, 0]


def _update_each(covariance: Array, jacobian: Array, exposure: float) -> tuple[Array, Array]:
    """`kalman_update`, with NaN for a trial whose system is singular."""
    try:
        return kalman_update(covariance, jacobian, exposure)
    except np.linalg.LinAlgError:
        if len(covariance) == 1:
            return np.full(jacobian.mT.shape, np.nan), np.full(covariance.shape, np.nan)
    alone = [
        _update_each(one[None], slopes[None], exposure)
        for one, slopes in zip(covariance, jacobian, strict=True)
    ]
    # The gain keeps the memory layout, and so the order of sums, that it has in a whole batch.
    gains = np.concatenate([np.ascontiguousarray(gain.mT) for gain, _ in alone]).mT
    return gains, np.concatenate([updated for _, updated in alone])
