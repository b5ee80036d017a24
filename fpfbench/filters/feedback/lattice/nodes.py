"""A cloud as weighted nodes in order, and the density that a gain is fitted to."""

from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.binning import Lattice
from fpfbench.core.spaces import TURN
from fpfbench.gains.common.batches import centred
from fpfbench.gains.gaussian.bandwidth import inverse_information
from fpfbench.gains.lattice.base import gaussian_matrix

_FEW = 10.0
"""Where about this few particles are near, their density is smoothed."""
_FLOOR = 0.1
"""This share of one particle is spread over the whole lattice, so that no gap is impassable."""


class Nodes(NamedTuple):
    """`positions` and `masses` `(trial, M)` that stand for `particles`.

    `width` and `on` need the positions to be in order.
    """

    positions: Array
    masses: Array
    particles: int

    def select(self, rows: Array) -> "Nodes":
        return Nodes(self.positions[rows], self.masses[rows], self.particles)

    def moved_to(self, positions: Array) -> "Nodes":
        return Nodes(positions, self.masses, self.particles)

    def width(self) -> Array:
        """The standard deviation of a Gaussian cloud, or of one mode among several: `(trial,)`."""
        x, below, rows = self.positions, np.cumsum(self.masses, axis=1), np.arange(len(self.masses))
        low, high = (x[rows, (below > level).argmax(axis=1)][:, None] for level in (0.05, 0.95))
        # Far outliers are left out, unless the rest is one point.
        reach = np.where(high > low, 1.25 * (high - low), np.inf)
        weights = self.masses * (np.abs(x - (low + high) / 2) <= reach)
        weights /= weights.sum(axis=1, keepdims=True)
        deviations = centred(x[:, None], weights)[:, 0]
        spread = np.sqrt(np.vecdot(deviations * deviations, weights))
        scores = deviations / spread[:, None]
        return spread * np.sqrt(inverse_information(scores, weights, self.particles))

    def spread(self) -> Array:
        """The standard deviation, `(trial,)`."""
        return np.sqrt(np.vecdot(self._squares(), self.masses))

    def breadth(self) -> Array:
        """The root of the fourth moment, `(trial,)`."""
        return np.sqrt(np.vecdot(np.square(self._squares()), self.masses))

    def _squares(self) -> Array:
        return np.square(centred(self.positions[:, None], self.masses)[:, 0])

    def on(self, lattice: Lattice) -> Array:
        """The mass in the cell about each of a lattice's nodes: `(trial, G)`.

        Each node's mass is spread to halfway to its neighbours. A node that is crossing between
        two modes then fills the gap thinly, as its particles do, instead of making a third mode.
        """
        x, size = self.positions, lattice.size
        ends, below = np.zeros((2, len(x), x.shape[1] + 1))
        ends[:, :-1] = x
        ends[:, 1:] += x
        ends[:, 1:-1] /= 2
        np.cumsum(self.masses, axis=1, out=below[:, 1:])
        edges = lattice.start[:, None] + lattice.spacing[:, None] * (np.arange(size + 1) - 0.5)
        if lattice.periodic:
            edges = edges[:, None] + TURN * np.arange(-1, 2)[:, None]
        masses = np.diff([np.interp(*row) for row in zip(edges, ends, below, strict=True)])
        return np.maximum(masses.sum(axis=1) if lattice.periodic else masses, 0)


class TailSmoother:
    """Spreads the mass of lone particles over a mode's `width`, and leaves crowded ones alone.

    A narrow kernel sees each particle in a tail as a mode of its own, whose gain drops it into
    the bulk far more readily than out again. The tails would wear away, and with them the filter's
    chance to follow a sudden change. Only a few particles' mass moves, however large N is.
    """

    def __init__(self, lattice: Lattice, width: Array, particles: int) -> None:
        self._bumps = gaussian_matrix(lattice, width * width)
        self._totals = np.ones((len(width), 1, lattice.size)) @ self._bumps
        self._particles = particles

    def __call__(self, masses: Array) -> Array:
        masses = masses[:, None]
        lone = masses / np.square(1 + (masses @ self._bumps) * (self._particles / _FEW))
        smoothed = masses - lone + (lone / self._totals) @ self._bumps
        return floored(smoothed[:, 0], _FLOOR / self._particles)


def floored(masses: Array, floor: float = 1e-9) -> Array:
    """With that much of their total spread evenly, since gains divide by the masses."""
    return (masses + floor / masses.shape[1]) / (1 + floor)
