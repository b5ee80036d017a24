"""The Kalman filters of a linear Gaussian model. Their covariance is the same in every trial."""

from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.estimates import Gaussian
from fpfbench.models import Clock, Model
from fpfbench.models.linear import LinearGaussian


def require_linear(model: Model, what: str, alternative: str) -> LinearGaussian:
    if not isinstance(model, LinearGaussian):
        raise InputError(
            f"{what} needs a linear model, which {model.kind!r} is not; use {alternative}"
        )
    return model


def kalman_update(covariance: Array, jacobian: Array, exposure: float) -> tuple[Array, Array]:
    """The gain on `increment − h·exposure`, and the new covariance in Joseph's stable form."""
    cross = covariance @ jacobian.mT
    innovation = np.eye(jacobian.shape[-2]) + exposure * (jacobian @ cross)
    gain = np.linalg.solve(innovation, cross.mT).mT
    kept = np.eye(jacobian.shape[-1]) - exposure * (gain @ jacobian)
    return gain, kept @ covariance @ kept.mT + exposure * (gain @ gain.mT)


def _linear(setting: Setting) -> LinearGaussian:
    assert isinstance(setting.model, LinearGaussian)
    return setting.model


def _prior(setting: Setting) -> Gaussian:
    prior = setting.model.prior
    return Gaussian(np.tile(prior.mean, (len(setting.draws.trials), 1)), prior.covariance)


def _correction(mean: Array, gain: Array, observation: Observation) -> Array:
    return (observation.increment - observation.h(mean) * observation.exposure) @ gain.T


class Kalman(Filter):
    """The discrete Kalman filter: the exact posterior of the simulated, time-stepped system."""

    kind: ClassVar[str] = "kalman"

    def check(self, model: Model, clock: Clock) -> None:
        require_linear(model, "the Kalman filter", "'extended_kalman_bucy'")

    def start(self, setting: Setting) -> Gaussian:
        return _prior(setting)

    def update(self, state: Gaussian, setting: Setting, observation: Observation) -> Gaussian:
        jacobian = _linear(setting).whitened_observation.matrix
        gain, covariance = kalman_update(state.covariance, jacobian, observation.exposure)
        mean = state.mean[:, None]
        return Gaussian((mean + _correction(mean, gain, observation))[:, 0], covariance)

    def predict(self, state: Gaussian, setting: Setting, cycle: int) -> Gaussian:
        model, step = _linear(setting), setting.clock.step
        mean, covariance = state.mean[:, None], state.covariance
        diffusion = model.matrices.diffusion
        for time in setting.clock.step_times(cycle):
            transition = model.drift_step_jacobian(mean, time, step)
            covariance = transition @ covariance @ transition.T + step * (diffusion @ diffusion.T)
            mean = model.drift_step(mean, time, step)
        return Gaussian(mean[:, 0], covariance)


class _RiccatiFlow:
    """Exact steps of the Riccati equation, through its linear (Hamiltonian) form.

    With P = YX⁻¹, the pair follows d[X; Y]/dt = [[−Aᵀ, HᵀH], [BBᵀ, A]]·[X; Y]. The estimation
    error evolves by X⁻ᵀ, so an observation held constant over a step enters the mean with the
    gain X⁻ᵀ(mean of Y over the step)ᵀHᵀ.
    """

    def __init__(self, model: LinearGaussian, step: float) -> None:
        from scipy.linalg import expm

        drift, diffusion, _ = model.matrices
        self._observation = observation = model.whitened_observation.matrix
        hamiltonian = np.block(
            [[-drift.T, observation.T @ observation], [diffusion @ diffusion.T, drift]]
        )
        # X loses its small directions if it grows much, so a stiff step is taken in pieces.
        self._pieces = int(np.abs(np.linalg.eigvals(hamiltonian)).max() * step / 4) + 1
        size = len(hamiltonian)
        generator = np.zeros((2 * size, 2 * size))
        generator[:size] = np.hstack([hamiltonian * (step / self._pieces), np.eye(size)])
        self._end, self._average = np.hsplit(expm(generator)[:size], 2)

    def __call__(self, covariance: Array) -> tuple[Array, Array]:
        """The step's gain and the covariance after it."""
        size = len(covariance)
        gain = np.zeros_like(self._observation.T)
        for _ in range(self._pieces):
            start = np.vstack([np.eye(size), covariance])
            x, y = np.vsplit(self._end @ start, 2)
            gain = gain + (self._average[size:] @ start).T @ self._observation.T / self._pieces
            covariance, gain = np.hsplit(np.linalg.solve(x.T, np.hstack([y.T, gain])), [size])
            covariance = 0.5 * (covariance + covariance.T)
        return gain, covariance


class _KalmanBucyState(NamedTuple):
    posterior: Gaussian
    flow: _RiccatiFlow
    steady_gain: Array | None


class KalmanBucy(Filter):
    """The Kalman–Bucy filter, with its Riccati equation solved exactly (taghvaei2018 eq. 3).

    The mean takes the signal's own Euler step, so that it keeps up with an unstable truth.
    """

    kind: ClassVar[str] = "kalman_bucy"

    def check(self, model: Model, clock: Clock) -> None:
        require_linear(model, "the Kalman–Bucy filter", "'extended_kalman_bucy'")
        if clock.discrete:
            raise InputError("the Kalman–Bucy filter needs continuous observations; use 'kalman'")

    def start(self, setting: Setting) -> _KalmanBucyState:
        flow = _RiccatiFlow(_linear(setting), setting.clock.step)
        return _KalmanBucyState(_prior(setting), flow, None)

    def step(
        self, state: _KalmanBucyState, setting: Setting, observation: Observation
    ) -> _KalmanBucyState:
        posterior, flow, steady_gain = state
        gain, covariance = steady_gain, posterior.covariance
        if gain is None:
            gain, covariance = flow(covariance)
            if np.allclose(covariance, posterior.covariance, rtol=1e-14, atol=0):
                steady_gain = gain
        mean = posterior.mean[:, None]
        moved = setting.model.drift_step(mean, observation.time, setting.clock.step)
        moved += _correction(mean, gain, observation)
        return _KalmanBucyState(Gaussian(moved[:, 0], covariance), flow, steady_gain)

    def estimate(self, state: _KalmanBucyState, setting: Setting) -> Gaussian:
        return state.posterior
