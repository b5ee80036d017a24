"""A gain's formula with masses at the nodes of a lattice in the place of particles."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.binning import Lattice
from fpfbench.core.spaces import Space

Solver = Callable[[Array], Array]
"""From k functions at the nodes to their gains there, both `(trial, k, G)`."""

NARROWEST = 1 / 1.2
"""The least standard deviation, in spacings, of a Gaussian whose sum over the nodes is smooth."""


class LatticeForm(ABC):
    """One built-in `gain` on one lattice, for a cloud of so many `particles`.

    `space` is the state's. A cloud that fills only an arc of the circle has an open lattice.
    `variance` `(trial,)` is that of `kernel_variance`.
    """

    def __init__(
        self, gain: Any, lattice: Lattice, particles: int, space: Space, variance: Array | None
    ) -> None:
        self.gain, self.lattice, self.particles, self.space = gain, lattice, particles, space
        self.variance = np.square(NARROWEST * lattice.spacing) if variance is None else variance

    @staticmethod
    def serves(gain: Any) -> bool:
        """Whether the gain's settings allow a lattice."""
        return True

    @staticmethod
    def is_narrow(gain: Any) -> bool:
        """Whether it smooths with the narrowest Gaussian that the lattice resolves."""
        return False

    @staticmethod
    def kernel_variance(gain: Any, breadth: Array, particles: int) -> Array | None:
        """Of its Gaussian, if it has one that is not narrow; `breadth` is √(fourth moment)."""
        return None

    @abstractmethod
    def fit(self, masses: Array) -> Solver:
        """`masses` `(trial, G)` sum to one."""


def gaussian_matrix(lattice: Lattice, variance: Array, slope: bool = False) -> Array:
    """`(trial, G, G)`, such that `v @ matrix` is Σⱼ vⱼ exp(−(x − xⱼ)²/2σ²), or its `slope`.

    An entry depends only on the offset between its two nodes, so there are only 2G exponentials.
    """
    size = lattice.size
    steps = np.arange(1.0 - size, size)[None]
    if lattice.periodic:
        steps = steps + size * np.arange(-2, 3)[:, None]
    offsets = lattice.spacing[:, None, None] * steps
    pull = offsets / -variance[:, None, None]
    # The cut keeps products clear of subnormal numbers, which are slow.
    images = np.exp(np.maximum(0.5 * pull * offsets, -60.0))
    profile = (pull * images if slope else images).sum(axis=1)
    row, step = profile.strides
    shape = (len(profile), size, size)
    return np.ndarray(shape, float, profile, (size - 1) * step, (row, -step, step)).copy()
