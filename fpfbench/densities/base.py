"""The interface of a known density: the problem that a gain study solves."""

from abc import abstractmethod

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.parameters import Component
from fpfbench.core.registry import Registry
from fpfbench.core.spaces import LINE, Space


class Density(Component):
    """A density ρ that can be sampled, with the observation function h of its Poisson equation."""

    @property
    def space(self) -> Space:
        return LINE

    @property
    @abstractmethod
    def state_dim(self) -> int: ...

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent draws: `(count, d)`."""

    @abstractmethod
    def pdf(self, points: Array) -> Array:
        """ρ at `points` `(..., d)`: `(...)`."""

    @abstractmethod
    def observe(self, points: Array) -> Array:
        """h at `points` `(..., d)`: `(..., m)`."""

    @abstractmethod
    def plot_range(self) -> tuple[float, float]:
        """An interval of the first coordinate that holds nearly all the mass."""


DENSITIES: Registry[Density] = Registry("density", Density)  # type: ignore[type-abstract]
