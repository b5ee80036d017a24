"""Models from plain functions, in continuous and in discrete time."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.models.discrete_time import DiscreteTimeModel
from fpfbench.models.stated import StatedModel, StateFunction


class SDE(StatedModel):
    """dX = drift(X, t)dt + process_noise(X, t)dB, observed through observation(X, t).

    Each function takes states `(..., d)` and a time. `process_noise` is a function returning
    `(..., d, q)`, or a constant number, list or matrix. `prior_mean` sets the dimension.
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
