"""The RKHS optimal-mean gain."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.parameters import Positive
from fpfbench.core.spaces import LINE, Space
from fpfbench.gains.bandwidth import Bandwidth, diffusion_bandwidth
from fpfbench.gains.base import GainContext, GainField
from fpfbench.gains.batches import (
    centred,
    cholesky_inverse,
    groups,
    particles_last,
    pseudo_inverse,
    quietly,
    slices,
)
from fpfbench.gains.bumps import BumpExpansion, Bumps
from fpfbench.gains.chart import Chart
from fpfbench.gains.fields import FunctionField, GainFunction, joined
from fpfbench.gains.limits import MemoryLimitedGain, require_flat

_TOLERANCE = 1e-10
"""The kernel matrix is factored to this accuracy."""
_SLICE_BYTES = 200e6
_USUAL_RANK = 64


class RKHS(MemoryLimitedGain):
    """The constant gain plus a kernel term of zero mean (Radhakrishnan and Meyn's optimal mean).

    K = K̄ + ∇Σⱼ βⱼ g(·, xⱼ), with g = exp(−|x − x′|²/4ε). β minimises the particles' mean of
    |K|² − 2(h − ĥ)Gβ, plus λβᵀGβ, while K keeps the mean K̄. `regularisation` is λNε, a pure number.
    """

    kind: ClassVar[str] = "rkhs"

    epsilon: Bandwidth = "auto"
    regularisation: Positive = 0.3

    def check(self, particles: int, dimension: int, space: Space) -> None:
        require_flat("the rkhs gain", space)
        super().check(particles, dimension, space)

    def memory(self, particles: int, dimension: int) -> int:
        return _memory(particles, min(particles, _USUAL_RANK**dimension))

    @quietly
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        trials, particles, dimension = x.shape
        # The pivots follow the particles' order, so a fixed order keeps the fit free of it.
        given, order = x, x[..., :1].argsort(axis=1)
        x, h = np.take_along_axis(x, order, axis=1), np.take_along_axis(h, order, axis=1)
        epsilon = diffusion_bandwidth(self.epsilon, x, LINE) * (2 if self.epsilon == "auto" else 1)
        chart = Chart(x, np.sqrt(epsilon), LINE)
        y, deviations = chart(x, np.arange(trials)), centred(particles_last(x))
        largest = int(min(particles, self.memory_limit_gb * 1e9 // _memory(particles, 1)))

        source = centred(particles_last(h))
        constant = (deviations @ source.mT)[:, None] / particles
        source *= chart.unit[:, None, None]

        functions, members, refusal = [], [], None
        for part in slices(trials, self.memory(particles, dimension), _SLICE_BYTES):
            factor, pivots, ranks = _pivoted_cholesky(y[part], largest)
            if ranks.max() > largest:
                refusal = self.too_large(_memory(particles, particles), particles, dimension)
                source[part][ranks > largest] = np.nan
            for rank, rows in groups(np.minimum(ranks, largest).tolist()):
                own = part.start + rows
                kernel_term = self._fit(
                    y[own], source[own], factor[rows, :rank], pivots[rows, :rank]
                )
                functions.append(_gain(kernel_term, constant[own], chart, own))
                members.append(own)
        field = FunctionField(given, joined(functions, members, h.shape[2]))
        field.refusal = refusal
        return field

    def _fit(self, y: Array, source: Array, factor: Array, pivots: Array) -> BumpExpansion:
        """Solve in the features L(x) = A⁻¹g(pivots, x), for which the penalty is a plain square."""
        from scipy.linalg.lapack import dtrtri

        rank = pivots.shape[1]
        centres = np.take_along_axis(y, pivots[:, None], axis=2)
        triangles = np.triu(np.take_along_axis(factor, pivots[:, None], axis=2))
        whitening = np.array([dtrtri(triangle.T, lower=True)[0] for triangle in triangles])
        bumps = Bumps(centres, 2.0)
        kernel = bumps.at(y)
        system = np.tile(self.regularisation * np.eye(rank), (len(y), 1, 1))
        constraints = np.empty(centres.shape)
        for axis in range(y.shape[1]):
            slopes = whitening @ (kernel * (centres[:, axis, :, None] - y[:, axis, None]) / 2)
            system += slopes @ slopes.mT
            constraints[:, axis] = slopes.sum(axis=2)
        solve = cholesky_inverse(system)
        free, normals = solve(source @ factor.mT), solve(constraints)
        multipliers = pseudo_inverse(normals @ constraints.mT)(free @ constraints.mT)
        return BumpExpansion(bumps, bumps.with_moments((free - multipliers @ normals) @ whitening))


def _memory(particles: int, rank: int) -> int:
    return 80 * particles * rank


def _gain(kernel_term: BumpExpansion, constant: Array, chart: Chart, trials: Array) -> GainFunction:
    def gain(points: Array, rows: Array | slice) -> Array:
        y = chart(points, trials[rows])
        moments = kernel_term.moments(y, rows)
        gradient = moments[:, :, 1:] - moments[:, :, :1] * y[:, None] / 2
        return constant[rows] + gradient.transpose(0, 3, 2, 1)

    return gain


def _pivoted_cholesky(y: Array, largest: int) -> tuple[Array, Array, Array]:
    """G ≈ LᵀL for each trial: L `(trial, R, N)`, the pivots `(trial, R)` and the trial's own rank.

    A rank above `largest` means that the factorisation was cut short.
    """
    trials, _, particles = y.shape
    every = np.arange(trials)
    factor = np.empty((trials, min(largest, _USUAL_RANK), particles))
    residual, ranks, pivots = np.ones((trials, particles)), np.ones(trials, dtype=int), []
    pivot = np.zeros(trials, dtype=int)
    for rank in range(largest):
        if rank == factor.shape[1]:
            factor = np.concatenate([factor, np.empty_like(factor[:, : largest - rank])], axis=1)
        squares = np.square(y - y[every, :, pivot][..., None]).sum(axis=1)
        row = np.exp(np.maximum(squares / -4, -300))
        row -= (factor[every, :rank, pivot][:, None] @ factor[:, :rank])[:, 0]
        row /= np.sqrt(np.maximum(residual[every, pivot], _TOLERANCE))[:, None]
        factor[:, rank] = row
        pivots.append(pivot)
        residual -= np.square(row)
        pivot = residual.argmax(axis=1)
        unfinished = residual[every, pivot] > _TOLERANCE
        if not unfinished.any():
            break
        ranks += unfinished
    return factor, np.stack(pivots, axis=1), ranks
