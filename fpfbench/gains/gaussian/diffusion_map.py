"""The Markov operator of the kernel gain, and its fixed point."""

from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import centred, mean
from fpfbench.gains.gaussian.bumps import Expansion
from fpfbench.gains.gaussian.matrix import GaussianMatrix, Solver

SHIFT = 1e-9
"""Clusters that exchange less than this share of their mass in a step count as disconnected."""


class DiffusionMap:
    """Tv = g(wv)/g(w), with w = m/√(gm), for points of `masses` m. Vectors are `(trial, k, N)`."""

    def __init__(self, matrix: GaussianMatrix, masses: Array) -> None:
        self._matrix = matrix
        self.weights = masses / np.sqrt(matrix.multiply(masses))
        self._totals = matrix.multiply(self.weights)

    def iterate(self, source: Array, phi: Array, iterations: int) -> Array:
        """Successive approximations Φ ← TΦ + `source`, each less its mean."""
        for _ in range(iterations):
            phi = self._matrix.multiply(self.weights * phi) / self._totals + source
            phi -= mean(phi)
        return phi

    def solve(self, source: Array) -> Array:
        """The limit of `iterate`, up to a constant on each disconnected cluster."""
        stationary = (self.weights * self._totals)[:, 0]
        source = centred(source, stationary / stationary.sum(axis=1, keepdims=True))
        phi = self._shifted_solve(source)
        # On a disconnected cluster, SHIFT·Φ is the source's mean there, and Φ is so large that
        # its variation is lost to rounding. Solving again without that mean recovers it.
        stranded = SHIFT * _largest(phi) > 1e-5 * _largest(source)
        if stranded.any():
            phi = np.where(stranded, self._shifted_solve(source - SHIFT * phi), phi)
        return phi

    def smooth(self, values: Array) -> tuple[Expansion, Array]:
        """T`values` as a function for `ratio_gradient`, and its gradient at the particles."""
        weighted = np.concatenate([self.weights, self.weights * values], axis=1)
        expansion, moments = self._matrix.expand(weighted)
        return expansion, ratio_gradient(moments)

    def _shifted_solve(self, source: Array) -> Array:
        """Solve (1 + SHIFT)Φ − TΦ = `source`, which is symmetric in wΦ."""
        return self._solver(self._totals * source) / self.weights

    @cached_property
    def _solver(self) -> Solver:
        return self._matrix.inverse((1 + SHIFT) * self._totals / self.weights)


def ratio_gradient(moments: Array) -> Array:
    """The gradients `(trial, k, d, P)` of an expansion's later functions over its first.

    They fade to zero where the first function underflows, far from every particle.
    """
    shares = moments / (moments[:, :1, :1] + 1e-100)
    return shares[:, 1:, 1:] - shares[:, 1:, :1] * shares[:, :1, 1:]


def _largest(values: Array) -> Array:
    return np.abs(values).max(axis=2, keepdims=True)
