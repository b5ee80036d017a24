"""The optimal-coupling gain."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Positive
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.gains.base import GainContext, GainField
from fpfbench.gains.common.batches import centred, particles_last, quietly, slices
from fpfbench.gains.common.distances import squared_distances
from fpfbench.gains.common.fields import SortedField
from fpfbench.gains.common.refusals import MemoryLimitedGain
from fpfbench.gains.common.unrolling import unrolling_angles
from fpfbench.gains.gaussian.bandwidth import Bandwidth, density_bandwidth
from fpfbench.gains.gaussian.routes import USUAL_RANK, Plan
from fpfbench.gains.gaussian.smoothing import line_sums
from fpfbench.gains.gaussian.whitening import fit_without_units
from fpfbench.gains.transport.monotone import circle_displacement, line_displacement
from fpfbench.gains.transport.simplex import general_displacement


class Coupling(MemoryLimitedGain):
    """Optimal transport to the particles reweighted by 1 + ε(h − ĥ) (taghvaei2018 Algorithm 4).

    K(xᵢ) = Σⱼ (N tᵢⱼ − δᵢⱼ)xⱼ/ε for the optimal coupling t. Where a weight would be negative, ε is
    lowered, for that trial and component of h, until the least weight is zero. `dressing` is the
    variance of a Gaussian kernel that averages the gains of neighbouring particles. A bias of
    order ε remains at any N.
    """

    kind: ClassVar[str] = "coupling"
    fades_beyond_particles: ClassVar[bool] = True
    suits_flow: ClassVar[bool] = False

    epsilon: Positive = 0.1
    dressing: Bandwidth | None = None

    def load(self, dimension: int) -> None:
        if dimension > 1:
            import ot  # noqa: F401

    def memory(self, particles: int, dimension: int) -> int:
        if dimension > 1:
            return 48 * particles**2
        return Plan(particles, (USUAL_RANK,)).memory if self.dressing else 128 * particles

    @unrolling_angles
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        if x.shape[2] == 1:
            return SortedField(x, h, context.space, partial(self._prepare, context.space))
        bandwidth = self.dressing or "auto"
        return fit_without_units(partial(_ScatteredField, self), bandwidth, x, h, context)

    def tilt(self, h: Array) -> tuple[Array, Array]:
        """The ε that is used, and ε(h − ĥ), for `h` `(trial, k, N)`."""
        deviations = centred(h)
        epsilon = 1 / np.maximum(1 / self.epsilon, -deviations.min(axis=2, keepdims=True))
        deviations *= epsilon
        return epsilon, deviations.clip(-1, np.inf, out=deviations)

    def _prepare(self, space: Space, line: Array) -> Callable[[Array], Array]:
        displacement = circle_displacement if space.periodic else line_displacement

        def gain(h: Array) -> Array:
            epsilon, excess = self.tilt(h)
            moved = [displacement(line, excess[:, component]) for component in range(h.shape[1])]
            raw = np.stack(moved, axis=1)
            raw /= epsilon
            if self.dressing is None:
                return raw
            variance = density_bandwidth(self.dressing, line[..., None], space)
            terms = np.concatenate([np.ones_like(line)[:, None], raw], axis=1)
            sums = line_sums(line, terms, variance, space)
            return sums[:, 1:] / sums[:, :1]

        return gain


class _ScatteredField(GainField):
    """Above one dimension: the nearest particle's gain, or with dressing a weighted mean."""

    @quietly
    def __init__(self, gain: Coupling, x: Array, h: Array, context: GainContext) -> None:
        self._x = x.copy()
        self._space = space = context.space
        epsilon, excess = gain.tilt(particles_last(h))
        moved = [general_displacement(*trial, space) for trial in zip(x, excess, strict=True)]
        self._raw = self.values = np.array(moved) / epsilon.mT[:, None]
        self._variance = None
        if gain.dressing is not None:
            self._variance = density_bandwidth(gain.dressing, x, space)
            self.values = self.evaluate(x, slice(None))

    @quietly
    def evaluate(self, points: Array, rows: Array | slice) -> Array:
        trials, particles = self._x.shape[:2]
        gain = np.empty((*points.shape, self._raw.shape[3]))
        for row, trial in enumerate(np.arange(trials)[rows]):
            for block in slices(points.shape[1], particles):
                distances = squared_distances(points[row, block], self._x[trial], self._space)
                gain[row, block] = self._blend(distances, trial)
        return gain

    def _blend(self, distances: Array, trial: int) -> Array:
        if self._variance is None:
            return self._raw[trial, distances.argmin(axis=1)]
        nearest = distances.min(axis=1, keepdims=True)
        weights = np.exp((nearest - distances) / (2 * self._variance[trial]))
        return np.tensordot(weights / weights.sum(axis=1, keepdims=True), self._raw[trial], 1)
