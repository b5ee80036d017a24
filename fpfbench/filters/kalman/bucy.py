"""The Kalman–Bucy filter: the exact posterior of a linear Gaussian model in continuous time."""

from typing import ClassVar, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Filter, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.estimates import Gaussian
from fpfbench.filters.kalman.discrete import correction, linear_model, prior_gaussian
from fpfbench.models.linear import LinearGaussian
from fpfbench.models.traits import Trait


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

    def needs(self) -> Needs:
        return {Trait.LINEAR_GAUSSIAN: "", Trait.CONTINUOUS_OBSERVATIONS: ""}

    def start(self, setting: Setting) -> _KalmanBucyState:
        flow = _RiccatiFlow(linear_model(setting), setting.clock.step)
        return _KalmanBucyState(prior_gaussian(setting), flow, None)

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
        moved += correction(mean, gain, observation)
        return _KalmanBucyState(Gaussian(moved[:, 0], covariance), flow, steady_gain)

    def estimate(self, state: _KalmanBucyState, setting: Setting) -> Gaussian:
        return state.posterior
