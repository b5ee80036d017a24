"""Gaussian mixtures along the first coordinate."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from fpfbench.components.parameters import Count, Numbers, Positive
from fpfbench.core.arrays import Array
from fpfbench.densities.base import Density
from fpfbench.densities.components import (
    component_means,
    component_weights,
    positive_per_component,
)

_OBSERVATIONS: dict[str, Callable[[Array], Array]] = {
    "x": np.positive,
    "x^2": np.square,
    "x^3": lambda x: x**3,
    "sin": np.sin,
    "tanh": np.tanh,
}


class Mixture(Density):
    """A sum of Gaussians in the first coordinate, which h observes; bimodal by default.

    With `dimension` above one, the other coordinates are independent N(0, `other_variance`).
    """

    kind: ClassVar[str] = "mixture"

    means: Numbers = (-1.0, 1.0)
    variance: Numbers = 0.2
    weights: Numbers | None = None
    observation: Literal["x", "x^2", "x^3", "sin", "tanh"] = "x"
    dimension: Count = 1
    other_variance: Positive = 1.0

    def validate_together(self) -> None:
        _ = self._components

    @cached_property
    def _components(self) -> tuple[Array, Array, Array]:
        """Weights, means and standard deviations."""
        means = component_means(self.means)
        variances = positive_per_component(self.variance, len(means), "variance")
        return component_weights(self.weights, len(means)), means, np.sqrt(variances)

    @property
    def state_dim(self) -> int:
        return self.dimension

    @property
    def observed_dim(self) -> int:
        return 1

    @property
    def grid_size(self) -> int:
        low, high = self.plot_range()
        return int(min(300 * (high - low) / self._components[2].min(), 2**20))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        weights, means, deviations = self._components
        chosen = rng.choice(len(means), size=count, p=weights)
        first = rng.normal(means[chosen], deviations[chosen])
        others = rng.normal(0, np.sqrt(self.other_variance), (self.dimension - 1, count))
        return np.column_stack([first, *others])

    def pdf(self, points: Array) -> Array:
        first = np.exp(self._log_terms(points[..., 0])[1]).sum(axis=0)
        others = np.exp(-np.square(points[..., 1:]) / (2 * self.other_variance))
        others /= np.sqrt(2 * np.pi * self.other_variance)
        return first * others.prod(axis=-1)

    def score(self, points: Array) -> Array:
        slopes, log_terms = self._log_terms(points[..., 0])
        shares = np.exp(log_terms - log_terms.max(axis=0))
        score = -points / self.other_variance
        score[..., 0] = (shares * slopes).sum(axis=0) / shares.sum(axis=0)
        return score

    def _log_terms(self, x: Array) -> tuple[Array, Array]:
        """The slope and value of each weighted component's log density, components first."""
        weights, means, deviations = (part.reshape(-1, *[1] * x.ndim) for part in self._components)
        z = (means - x) / deviations
        return z / deviations, np.log(weights / (deviations * np.sqrt(2 * np.pi))) - z * z / 2

    def observe(self, points: Array) -> Array:
        return _OBSERVATIONS[self.observation](points[..., :1])

    def gain(self, points: Array) -> Array:
        if self.dimension == 1:
            return super().gain(points)
        gain = np.zeros((*points.shape, 1))
        gain[..., :1, :] = self._first_coordinate.gain(points[..., :1])
        return gain

    @cached_property
    def _first_coordinate(self) -> "Mixture":
        return Mixture(
            means=self.means,
            variance=self.variance,
            weights=self.weights,
            observation=self.observation,
        )

    def plot_range(self) -> tuple[float, float]:
        _, means, deviations = self._components
        return float((means - 4 * deviations).min()), float((means + 4 * deviations).max())
