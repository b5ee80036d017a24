"""Models whose drift is integrated by the classical fourth-order Runge–Kutta step."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.parameters import Numbers
from fpfbench.models.base import ObservedDirectly
from fpfbench.models.matrices import as_noise


def runge_kutta(slope: Callable[[Array], Array], x: Array, step: float) -> Array:
    """One step of dx/dt = slope(x)."""
    first = slope(x)
    second = slope(x + 0.5 * step * first)
    third = slope(x + 0.5 * step * second)
    fourth = slope(x + step * third)
    return x + step / 6 * (first + 2 * (second + third) + fourth)


class RungeKuttaModel(ObservedDirectly):
    """An autonomous flow, observed whole. Any process noise is added after each step."""

    process_noise: Numbers = 0.0

    @cached_property
    def _diffusion(self) -> Array:
        diffusion = as_noise(self.process_noise, self.state_dim, "process_noise")
        return diffusion[:, diffusion.any(axis=0)]

    def diffusion_at(self, x: Array, t: float) -> Array:
        return self._diffusion

    def drift_step_jacobian(self, x: Array, t: float, step: float) -> Array:
        """The step's derivative is the same step of the state together with its tangents."""

        def slope(joint: Array) -> Array:
            state, tangents = joint[..., 0], joint[..., 1:]
            rates = self.drift_at(state, t)[..., None], self.drift_jacobian(state, t) @ tangents
            return np.concatenate(rates, axis=-1)

        identity = np.broadcast_to(np.eye(self.state_dim), (*x.shape, self.state_dim))
        return runge_kutta(slope, np.concatenate([x[..., None], identity], axis=-1), step)[..., 1:]
