"""Models in discrete time: X′ = f(X, t) + G(X, t)ξ, with ξ standard normal.

Filters take steps of length Δt, with noise σ√Δt. A map is the case in which the noiseless step is
f itself and σ = G/√Δt, so every filter runs on it unchanged once the model has been told Δt.
"""

from abc import abstractmethod
from functools import cached_property
from math import sqrt
from typing import Self

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.models.base import Model
from fpfbench.models.clock import Clock


class DiscreteTimeModel(Model):
    """A map plus noise. Each step of the clock applies the map once, whatever its length.

    Define `prior`, `map_at`, `map_noise_at` and `observe`, for states `x` `(..., P, d)` at time
    `t`.

    Examples:
        >>> from fpfbench.models import DiscreteTimeModel, GaussianPrior
        >>> class Halving(DiscreteTimeModel):
        ...     @property
        ...     def prior(self):
        ...         return GaussianPrior(8.0, 0.0, dimension=1)
        ...
        ...     def map_at(self, x, t):
        ...         return x / 2
        ...
        ...     def map_noise_at(self, x, t):
        ...         return np.zeros((1, 1))
        ...
        ...     def observe(self, x, t):
        ...         return x
        >>> fpfbench.simulate(Halving(), step=1, horizon=2, observation_interval=1).truth.tolist()
        [[8.0], [4.0], [2.0]]
    """

    @abstractmethod
    def map_at(self, x: Array, t: float) -> Array:
        """f(x, t), for the step that begins at time t: a new array `(..., P, d)`."""

    @abstractmethod
    def map_noise_at(self, x: Array, t: float) -> Array:
        """G(x, t): `(d, q)` if the same for every state, else `(..., P, d, q)`."""

    def map_jacobian(self, x: Array, t: float) -> Array:
        """∂f/∂x, broadcastable to `(..., P, d, d)`; by default from central differences."""
        return self._differences(lambda points: self.map_at(points, t), x, self._state_angles)

    @cached_property
    def map_duration(self) -> float:
        """The time that one application takes; `on_clock` sets it."""
        return 1.0

    def on_clock(self, clock: Clock) -> Self:
        timed = self.model_copy()
        vars(timed)["map_duration"] = clock.step
        timed.check_clock(clock)
        return timed

    def check_clock(self, clock: Clock) -> None:
        if not clock.discrete:
            raise InputError(
                f"{self.kind!r} is in discrete time, and cannot be observed continuously; "
                f"set this to the step ({clock.step:g}), or a multiple of it",
                "observation_interval",
            )
        if clock.step != self.map_duration:
            raise InputError("use model.on_clock(clock) for a map with such a step", "step")
        super().check_clock(clock)

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        return self.map_at(x, t)

    def drift_step_jacobian(self, x: Array, t: float, step: float) -> Array:
        return self.map_jacobian(x, t)

    def drift_at(self, x: Array, t: float) -> Array:
        return self.space.difference(self.map_at(x, t), x) / self.map_duration

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return (self.map_jacobian(x, t) - np.eye(self.state_dim)) / self.map_duration

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self.map_noise_at(x, t) / sqrt(self.map_duration)

    def noise_step(self, x: Array, t: float, step: float, noise: Array) -> Array:
        return super().noise_step(x, t, self.map_duration, noise)

    @cached_property
    def _state_angles(self) -> Array | None:
        space = self.space
        return None if space.flat else np.broadcast_to(space.angles or True, self.state_dim)
