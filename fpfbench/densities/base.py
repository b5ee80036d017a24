"""The interface of a known density: the problem that a gain study solves."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from fpfbench.components.parameters import Component
from fpfbench.components.registry import Registry
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import LINE, TURN, Space
from fpfbench.densities.poisson import GainTable
from fpfbench.densities.tabulated import Tabulated


class Density(Component):
    """A density ρ that can be sampled, with the observation function h of its Poisson equation.

    Examples:
        A standard normal with h(x) = x, whose exact gain is 1:

        >>> from fpfbench.densities import Density
        >>> class Normal(Density):
        ...     @property
        ...     def state_dim(self):
        ...         return 1
        ...
        ...     def sample(self, rng, count):
        ...         return rng.standard_normal((count, 1))
        ...
        ...     def pdf(self, points):
        ...         return np.exp(-0.5 * points[..., 0] ** 2) / np.sqrt(2 * np.pi)
        ...
        ...     def observe(self, points):
        ...         return points
        ...
        ...     def plot_range(self):
        ...         return -4.0, 4.0
        >>> Normal().gain(np.array([[0.5]])).round(3).tolist()
        [[[1.0]]]
    """

    @property
    def space(self) -> Space:
        return LINE

    @property
    @abstractmethod
    def state_dim(self) -> int:
        """The dimension d."""

    @property
    def observed_dim(self) -> int:
        """How many leading coordinates matter: h ignores the rest, and they are independent."""
        return self.state_dim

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

    def score(self, points: Array) -> Array:
        """∇ log ρ at `points` `(..., d)`. The default takes central differences."""
        low, high = self.plot_range()
        shifts = 1e-6 * (high - low) * np.eye(self.state_dim)
        ahead, behind = (self.pdf(points[..., None, :] + sign * shifts) for sign in (1, -1))
        return np.log((ahead + 1e-300) / (behind + 1e-300)) / (2 * shifts[0, 0])

    def gain(self, points: Array) -> Array:
        """The exact gain for `observe`: `(..., d)` to `(..., d, m)`. Override it for d > 1."""
        gain = self._gain_table(points.reshape(1, -1), slice(None))
        return gain.reshape(*points.shape, -1)

    @property
    def grid_size(self) -> int:
        """How many points `tabulated` has."""
        return 2**13

    @cached_property
    def tabulated(self) -> Tabulated:
        """This 1-D density as a batch of one, over a turn or three times `plot_range`."""
        if self.state_dim != 1:
            raise InputError(
                f"only a 1-D density can be put on a grid, and this has {self.state_dim} dimensions"
            )
        low, high = self.plot_range()
        start, width = (0.0, TURN) if self.space.periodic else (2 * low - high, 3 * (high - low))
        spacing = width / self.grid_size
        values = self.pdf(start + spacing * np.arange(self.grid_size)[:, None])[None]
        values = values / (values.sum() * spacing)
        return Tabulated(np.array([start]), np.array([spacing]), values, self.space)

    @cached_property
    def _gain_table(self) -> GainTable:
        grid = self.tabulated
        return GainTable(grid, self.observe(grid.points), GainTable.EXACT_FLOOR)


DENSITIES: Registry[Density] = Registry("density", Density)  # type: ignore[type-abstract]
