"""The direct and coupling gains on a lattice, where each is a running sum and a smoothing."""

from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import centred
from fpfbench.gains.coupling import Coupling
from fpfbench.gains.direct import Direct
from fpfbench.gains.green import Green
from fpfbench.gains.lattice.base import LatticeForm, Solver, gaussian_matrix

_ROTATION_STEPS = 4
"""Of Newton's method, on a function that is nearly linear."""


class _Smoothing(LatticeForm):
    @cached_property
    def _kernel(self) -> Array:
        return gaussian_matrix(self.lattice, self.variance)


class DirectForm(_Smoothing):
    @staticmethod
    def is_narrow(gain: Direct | Green) -> bool:
        return gain.epsilon == "auto"

    @staticmethod
    def kernel_variance(gain: Direct | Green, breadth: Array, particles: int) -> Array | None:
        return None if gain.epsilon == "auto" else np.full(len(breadth), gain.epsilon)

    def fit(self, masses: Array) -> Solver:
        density = masses[:, None] @ self._kernel
        density /= np.sqrt(2 * np.pi * self.variance)[:, None, None]

        def gain(f: Array) -> Array:
            source = centred(f, masses) * masses[:, None]
            return (source / 2 - np.cumsum(source, axis=2)) / density

        return gain


class CouplingForm(_Smoothing):
    @staticmethod
    def serves(gain: Coupling) -> bool:
        # Undressed, it is rough from one particle to the next, which a lattice would hide.
        return gain.dressing is not None

    @staticmethod
    def is_narrow(gain: Coupling) -> bool:
        return gain.dressing == "auto"

    @staticmethod
    def kernel_variance(gain: Coupling, breadth: Array, particles: int) -> Array | None:
        return None if gain.dressing == "auto" else np.full(len(breadth), gain.dressing)

    def fit(self, masses: Array) -> Solver:
        totals = masses[:, None] @ self._kernel

        def gain(f: Array) -> Array:
            deviations = centred(f, masses)
            # Only nodes that hold some of a particle bound the tilt, as only particles do.
            held = masses[:, None] * self.particles > 0.25
            epsilon = 1 / np.maximum(1 / self.gain.epsilon, -(deviations * held).min(2)[..., None])
            tilted = masses[:, None] * np.maximum(1 + epsilon * deviations, 1e-9)
            tilted /= tilted.sum(axis=2, keepdims=True)
            moves = [self._moves(masses, tilted[:, k]) for k in range(f.shape[1])]
            scale = self.lattice.spacing[:, None, None] / (epsilon * totals)
            return (np.stack(moves, axis=1) @ self._kernel) * scale

        return gain

    def _moves(self, masses: Array, tilted: Array) -> Array:
        """Each node's mass times its mean move in the monotone coupling, in spacings."""
        size, turns = self.lattice.size, 3 if self.lattice.periodic else 1
        nodes = np.arange(turns * size) - turns // 2 * size
        tilted = np.tile(tilted, turns)
        levels = _running(masses) + turns // 2
        table = list(zip(_running(tilted), _running(tilted * nodes), strict=True))

        def moves(rotation: Array | float) -> Array:
            shifted = zip(levels + rotation, table, strict=True)
            moments = [np.interp(at, *columns) for at, columns in shifted]
            return np.diff(moments) - masses * np.arange(size)

        if not self.lattice.periodic:
            return moves(0.0)
        # The best rotation makes the moves a gradient, whose integral round the circle is zero.
        slope = (1 / masses).sum(axis=1, keepdims=True)
        rotation = (np.cumsum(tilted[:, :size] - masses, axis=1) / masses).sum(axis=1)[:, None]
        rotation /= slope
        for _ in range(_ROTATION_STEPS):
            rotation -= (moves(rotation) / masses).sum(axis=1, keepdims=True) / slope
        return moves(rotation)


def _running(values: Array) -> Array:
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums
