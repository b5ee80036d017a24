"""A model as a plain class, written for one trial."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Saturating:
    """A mean-reverting signal, seen through a sensor that saturates."""

    rate: float = 1.0
    process_noise: float = 1.0
    observation_noise: float = 0.3

    def drift(self, x, t):
        return -self.rate * x

    def observation(self, x, t):
        return np.tanh(x)
