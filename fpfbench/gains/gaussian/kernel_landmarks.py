"""The kernel gain on landmarks: the fixed point among M cells, and its gradient at N particles.

Between two landmarks that barely exchange mass the potential jumps, and a particle there would be
thrown far away. So where landmarks are sparse, their own gains are interpolated instead.
"""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE
from fpfbench.gains.base import GainField
from fpfbench.gains.common.batches import centred, particles_last, quietly, slices
from fpfbench.gains.gaussian.bumps import Bumps
from fpfbench.gains.gaussian.chart import Chart
from fpfbench.gains.gaussian.diffusion_map import DiffusionMap, ratio_gradient
from fpfbench.gains.gaussian.landmarks import Landmarks, landmark_count
from fpfbench.gains.gaussian.matrix import DenseMatrix

_EMPTY_MASS = 1e-12
_WIDENING = 2.0
"""ε grows by this many of a cell's variances, so that the kernel spans several cells."""
_FEW = 1.5
"""With this many landmarks under a point's kernel, the two estimates count equally."""


def landmark_memory(particles: int, dimension: int) -> int:
    return 16 * landmark_count(particles, dimension) ** 2 + 256 * particles * dimension


class LandmarkField(GainField):
    """Each cell is one heavy particle, at its members' mean and with their mean h."""

    @quietly
    def __init__(self, x: Array, h: Array, epsilon: Array, adds_source: bool) -> None:
        trials, particles, dimension = x.shape
        self._adds_source = adds_source
        self._chart = Chart(x, np.sqrt(epsilon), LINE)
        self._y = self._chart(x, np.arange(trials))
        self._cells = cells = Landmarks(self._y, landmark_count(particles, dimension))
        self._widening = np.sqrt(1 + _WIDENING * cells.variance(self._y))[:, None, None]
        centres = cells.centres / self._widening
        self._bumps = Bumps(centres, 2.0)
        matrix = DenseMatrix(centres, np.zeros(trials), 0)
        self._operator = DiffusionMap(matrix, np.maximum(cells.masses, _EMPTY_MASS))
        self._heights = self._solve(h)
        self.values = self._gain(self._heights, self._y, np.arange(trials))

    @quietly
    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        trials = np.arange(len(self._y))[rows]
        return self._gain(self._heights, self._chart(points, trials), trials)

    @quietly
    def solve(self, f: Array) -> Array:
        return self._gain(self._solve(f), self._y, np.arange(len(f)))

    def _solve(self, f: Array) -> Array:
        """What to sum under a point's kernel, `(trial, row, M)`.

        The rows count the landmarks, then weigh their gains, then give the potential's moments.
        """
        source = self._cells.means(centred(particles_last(f)))
        source *= self._chart.unit[:, None, None] * self._widening
        phi = self._operator.solve(source)
        values = phi + source if self._adds_source else phi
        weights = self._operator.weights
        gains = weights[:, None] * self._operator.smooth(values)[1]
        moments = self._bumps.with_moments(np.concatenate([weights, weights * values], axis=1))
        parts = (self._cells.masses > 0, gains, moments)
        return np.concatenate([part.reshape(len(f), -1, values.shape[2]) for part in parts], axis=1)

    def _gain(self, heights: Array, y: Array, trials: Array) -> Array:
        y = y / self._widening[trials]
        _, dimension, points = y.shape
        sums = np.empty((len(y), heights.shape[1], points))
        for row, trial in enumerate(trials.tolist()):
            for block in slices(points, heights.shape[2]):
                kernel = self._bumps.at(y[row, None, :, block], slice(trial, trial + 1))[0]
                sums[row, :, block] = heights[trial] @ kernel
        components = (heights.shape[1] - dimension - 2) // (2 * dimension + 1)
        count, gains, moments = np.split(sums, [1, 1 + components * dimension], axis=1)
        moments = moments.reshape(len(y), -1, 1 + dimension, points)
        gain = ratio_gradient(moments)
        interpolated = gains.reshape(gain.shape) / (moments[:, :1, :1] + 1e-100)
        # A link is as weak as the fourth power of the kernel at its midpoint.
        gain -= interpolated
        gain /= 1 + np.square(np.square(_FEW / count[:, None]))
        return (gain + interpolated).transpose(0, 3, 2, 1)
