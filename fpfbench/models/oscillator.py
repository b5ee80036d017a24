"""A noisy phase on the circle."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import NonNegative, Numbers, Real
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import CIRCLE, Space, sine_cosine
from fpfbench.models.base import Model
from fpfbench.models.priors import UniformAnglePrior


class Oscillator(Model):
    """dθ = ω dt + σ dB on the circle and h = (1 + cos θ)/2, from uniform (yang2013 eq. 50)."""

    kind: ClassVar[str] = "oscillator"
    space: ClassVar[Space] = CIRCLE

    frequency: Real = 1.0
    process_noise: NonNegative = 0.5
    observation_noise: Numbers = 0.4

    @cached_property
    def prior(self) -> UniformAnglePrior:
        return UniformAnglePrior()

    def drift_at(self, x: Array, t: float) -> Array:
        return np.full(x.shape, self.frequency)

    def drift_jacobian(self, x: Array, t: float) -> Array:
        return np.zeros((1, 1))

    def drift_step(self, x: Array, t: float, step: float) -> Array:
        return x + step * self.frequency

    def diffusion_at(self, x: Array, t: float) -> Array:
        return np.array([[self.process_noise]])

    def observe(self, x: Array, t: float) -> Array:
        # (1 + cos θ)/2 = 1/(1 + tan²(θ/2)), and NumPy vectorises tan but not cos.
        h = 0.5 * x
        np.tan(h, out=h)
        h *= h
        h += 1
        return np.reciprocal(h, out=h)

    def observation_jacobian(self, x: Array, t: float) -> Array:
        return -0.5 * sine_cosine(x)[0][..., None]
