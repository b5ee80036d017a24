"""Models from plain functions, in continuous and in discrete time."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.models.stated import StatedModel, StateFunction


class SDE(StatedModel):
    """dX = drift(X, t)dt + process_noise(X, t)dB, observed through observation(X, t).

    Each function takes states `(..., d)` and a time. The manual's page on your own model has the
    keys for other likelihoods, angles and Jacobians.

    Attributes:
        drift: A function that returns `(..., d)`.
        observation: The function h, which returns `(..., m)`.
        process_noise: A function that returns `(..., d, q)`, or a constant number, list or matrix.
        observation_noise: The standard deviation of the observation noise.
        prior_mean: The mean at time 0, which sets the dimension.
        prior_covariance: The covariance at time 0.

    Examples:
        >>> from fpfbench.models import SDE
        >>> well = SDE(drift=lambda x, t: x - x**3, observation=lambda x, t: x, process_noise=0.4)
        >>> fpfbench.simulate(well, step=0.1, horizon=1).truth.shape
        (11, 1)
    """

    kind: ClassVar[str] = "sde"
    motion: ClassVar[str] = "drift"

    drift: StateFunction
    drift_derivative: StateFunction | None = None

    def drift_at(self, x: Array, t: float) -> Array:
        return self._value("drift", x, t)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        if self.drift_derivative is None:
            return super().drift_jacobian(x, t)
        return self._value("drift_derivative", x, t)

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self._process_noise_at(x, t)


class StateSpace(StatedModel, DiscreteTimeModel):
    """X′ = transition(X, t) + process_noise·ξ at each step, observed through observation(X, t).

    The other keys are those of `SDE`, with the noise that of one step.

    Attributes:
        transition: A function of states `(..., d)` and a time, which returns `(..., d)`.

    Examples:
        >>> from fpfbench.models import StateSpace
        >>> model = StateSpace(transition=lambda x, t: 0.9 * x, observation=lambda x, t: np.tanh(x))
        >>> fpfbench.simulate(model, step=1, horizon=5, observation_interval=1).observations.shape
        (5, 1)
    """

    kind: ClassVar[str] = "state_space"
    motion: ClassVar[str] = "transition"

    transition: StateFunction
    transition_derivative: StateFunction | None = None

    def map_at(self, x: Array, t: float) -> Array:
        # A copy, since the function may return the states themselves.
        return np.array(self.state_functions["transition"](x, t), dtype=float)

    def map_jacobian(self, x: Array, t: float) -> Array:
        if self.transition_derivative is None:
            return super().map_jacobian(x, t)
        return self._value("transition_derivative", x, t)

    def map_noise_at(self, x: Array, t: float) -> Array:
        return self._process_noise_at(x, t)
