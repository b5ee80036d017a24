"""A gain as a plain class, written for one trial."""

from dataclasses import dataclass

import numpy as np


@dataclass
class AffineGain:
    """The Galerkin gain for the basis x and x²: the best affine gain of a scalar state."""

    ridge: float = 0.0
    max_dimension = 1

    def fit(self, x, h):
        centre = x.mean()
        z = x - centre
        basis, slopes = np.hstack([z, z**2]), np.hstack([np.ones_like(z), 2 * z])
        stiffness = slopes.T @ slopes / len(x) + self.ridge * np.diag([0.0, 1.0])
        a, b = np.linalg.solve(stiffness, basis.T @ (h - h.mean(axis=0)) / len(x))
        return lambda points: a + 2 * b * (points - centre)
