"""The kernel and RKHS gains on a lattice."""

from functools import cached_property

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import centred, cholesky_inverse
from fpfbench.gains.gaussian.bandwidth import least_in_filter
from fpfbench.gains.kernel import Kernel
from fpfbench.gains.lattice.base import LatticeForm, Solver, gaussian_matrix
from fpfbench.gains.rkhs import RKHS


class KernelForm(LatticeForm):
    @staticmethod
    def serves(gain: Kernel) -> bool:
        return gain.route == "auto" and not gain.iterations

    @staticmethod
    def is_narrow(gain: Kernel) -> bool:
        return gain.epsilon == "auto"

    @staticmethod
    def kernel_variance(gain: Kernel, breadth: Array, particles: int) -> Array | None:
        return None if gain.epsilon == "auto" else np.full(len(breadth), 2 * gain.epsilon)

    @cached_property
    def _matrices(self) -> tuple[Array, Array, Array]:
        variance = self.variance
        g, slopes = (gaussian_matrix(self.lattice, variance, slope) for slope in (False, True))
        return variance[:, None, None] / 2, g, slopes

    def fit(self, masses: Array) -> Solver:
        epsilon, g, slopes = self._matrices
        weights = masses[:, None] / np.sqrt(masses[:, None] @ g)
        totals = weights @ g
        drift = (weights @ slopes) / totals
        stationary = (weights * totals)[:, 0]
        stationary /= stationary.sum(axis=1, keepdims=True)
        # The system is symmetric in weights × Φ. Doubling one entry pins Φ's free constant.
        diagonal = (totals / weights)[:, 0]
        diagonal[np.arange(len(g)), stationary.argmax(axis=1)] *= 2
        system = -g
        system.reshape(len(g), -1)[:, :: g.shape[1] + 1] += diagonal
        solve = cholesky_inverse(system)

        def gain(f: Array) -> Array:
            source = centred(f, stationary) * epsilon
            weighted = solve(totals * source)
            if self.gain.form == "2018":
                weighted += weights * source
            return (weighted @ slopes - (weighted @ g) * drift) / totals

        return gain


class RKHSForm(LatticeForm):
    @staticmethod
    def serves(gain: RKHS) -> bool:
        return gain.route != "landmarks"

    @staticmethod
    def kernel_variance(gain: RKHS, breadth: Array, particles: int) -> Array:
        if gain.epsilon == "auto":
            return 4 * least_in_filter(breadth, particles)
        return np.full(len(breadth), 2 * gain.epsilon)

    @cached_property
    def _matrices(self) -> tuple[Array, Array, Array]:
        variance = self.variance
        g, slopes = (gaussian_matrix(self.lattice, variance, slope) for slope in (False, True))
        weight = self.gain.regularisation / (self.particles * variance / 2)
        # Wide kernels on neighbouring nodes are all but equal; the ridge tells them apart.
        return g, slopes, weight[:, None, None] * (g + 1e-7 * np.eye(self.lattice.size))

    def fit(self, masses: Array) -> Solver:
        g, slopes, penalty = self._matrices
        weighted = slopes * masses[:, None]
        solve = cholesky_inverse(weighted @ slopes.mT + penalty)
        constraint = weighted.sum(axis=2)[:, None]
        normal = solve(constraint)
        normal /= np.vecdot(normal, constraint)[..., None]
        deviations = centred(self.lattice.nodes()[:, None], masses)

        def gain(f: Array) -> Array:
            source = centred(f, masses) * masses[:, None]
            heights = solve(source @ g)
            heights -= np.vecdot(heights, constraint)[..., None] * normal
            return np.vecdot(source, deviations)[..., None] + heights @ slopes

        return gain
