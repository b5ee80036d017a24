"""Mixtures of von Mises densities on the circle."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Numbers
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import CIRCLE, TURN, Space
from fpfbench.densities.base import Density
from fpfbench.densities.components import (
    component_means,
    component_weights,
    positive_per_component,
)


class VonMises(Density):
    """A sum of von Mises densities on the circle, with the oscillator's h = ½(1 + cos θ)."""

    kind: ClassVar[str] = "von_mises"

    means: Numbers = (1.0,)
    concentration: Numbers = 1.0
    weights: Numbers | None = None

    def validate_together(self) -> None:
        _ = self._components

    @cached_property
    def _components(self) -> tuple[Array, Array, Array]:
        """Weights, mean directions and concentrations."""
        means = component_means(self.means)
        concentrations = positive_per_component(self.concentration, len(means), "concentration")
        return component_weights(self.weights, len(means)), means, concentrations

    @property
    def space(self) -> Space:
        return CIRCLE

    @property
    def state_dim(self) -> int:
        return 1

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        weights, means, concentrations = self._components
        chosen = rng.choice(len(means), size=count, p=weights)
        return CIRCLE.wrap(rng.vonmises(means[chosen], concentrations[chosen]))[:, None]

    def pdf(self, points: Array) -> Array:
        from scipy.special import i0e

        weights, means, concentrations = self._components
        shapes = np.exp(concentrations * (np.cos(points - means) - 1))
        return np.vecdot(shapes, weights / (TURN * i0e(concentrations)))

    def observe(self, points: Array) -> Array:
        return (1 + np.cos(points)) / 2

    def plot_range(self) -> tuple[float, float]:
        return 0.0, TURN
