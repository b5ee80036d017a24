"""The RKHS optimal-mean gain."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from fpfbench.components.parameters import Positive
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE, Space
from fpfbench.gains.base import GainContext, GainField
from fpfbench.gains.common.batches import (
    centred,
    cholesky_inverse,
    groups,
    particles_last,
    pseudo_inverse,
    quietly,
    slices,
)
from fpfbench.gains.common.fields import FunctionField, GainFunction, joined
from fpfbench.gains.common.refusals import MemoryLimitedGain, require_flat
from fpfbench.gains.common.unrolling import unrolling_angles
from fpfbench.gains.gaussian.bandwidth import Bandwidth, diffusion_bandwidth
from fpfbench.gains.gaussian.bumps import BumpExpansion, Bumps
from fpfbench.gains.gaussian.chart import Chart
from fpfbench.gains.gaussian.landmarks import Landmarks
from fpfbench.gains.gaussian.whitening import fit_without_units

_TOLERANCE = 1e-10
"""The kernel matrix is factored to this accuracy."""
_SLICE_BYTES = 200e6
_KEPT_BYTES = 1e9
"""A batch whose `memory` is at most this keeps its systems for `solve`."""
_USUAL_RANK = 64
_RIDGE = 1e-9
"""Keeps the system definite where landmarks nearly coincide."""

_System = Callable[[Array], BumpExpansion]
"""From h − ĥ at the particles to the kernel term's potential."""


class RKHS(MemoryLimitedGain):
    """The constant gain plus a kernel term of zero mean (Radhakrishnan and Meyn's optimal mean).

    K = K̄ + ∇Σⱼ βⱼ g(·, xⱼ), with g = exp(−|x − x′|²/4ε). β minimises the particles' mean of
    |K|² − 2(h − ĥ)Gβ, plus λβᵀGβ, while K keeps the mean K̄. `regularisation` is λNε, a pure number.
    """

    kind: ClassVar[str] = "rkhs"

    epsilon: Bandwidth = "auto"
    regularisation: Positive = 0.3
    route: Literal["exact", "landmarks"] = "exact"
    """Whether the xⱼ are all the particles, or a few landmarks."""

    def check(self, particles: int, dimension: int, space: Space) -> None:
        require_flat("the rkhs gain", space)
        super().check(particles, dimension, space)

    def memory(self, particles: int, dimension: int) -> int:
        if self.route == "landmarks":
            return _memory(particles, _centre_count(particles, dimension)) // 3
        return _memory(particles, min(particles, _USUAL_RANK**dimension))

    @unrolling_angles
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        return fit_without_units(self._fit, self.epsilon, x, h, context)

    @quietly
    def _fit(self, x: Array, h: Array, context: GainContext) -> GainField:
        trials, particles, dimension = x.shape
        # The pivots follow the particles' order, so a fixed order keeps the fit free of it.
        ranks = np.arange(particles) if self.route == "landmarks" else x[..., 0].argsort(axis=1)
        order = np.arange(trials)[:, None], ranks
        given, x = x, x[order]
        epsilon = diffusion_bandwidth(self.epsilon, x, LINE, context.in_filter)
        if self.epsilon == "auto":
            epsilon *= 2 * min(dimension, 4)
        chart = Chart(x, np.sqrt(epsilon), LINE)
        y, deviations = chart(x, np.arange(trials)), centred(particles_last(x))

        def project(f: Array, systems: Iterable[tuple[Array, _System]]) -> GainFunction:
            source = centred(particles_last(f[order]))
            constant = (deviations @ source.mT)[:, None] / particles
            source *= chart.unit[:, None, None]
            functions, members = [], []
            for own, system in systems:
                functions.append(_gain(system(source[own]), constant[own], chart, own))
                members.append(own)
            return joined(functions, members, f.shape[2])

        refusals: list[str] = []
        systems = self._systems(y, refusals)
        if trials * self.memory(particles, dimension) > _KEPT_BYTES:
            field = FunctionField(given, project(h, systems))
        else:
            refit = partial(project, systems=list(systems))
            field = FunctionField(given, refit(h), refit)
        field.refusal = refusals[0] if refusals else None
        return field

    def _systems(self, y: Array, refusals: list[str]) -> Iterator[tuple[Array, _System]]:
        """Sets of trials with their factorised systems. A trial too large joins `refusals`."""
        trials, dimension, particles = y.shape
        if self.route == "landmarks":
            centres = Landmarks(y, _centre_count(particles, dimension)).centres
            for part in slices(trials, particles * centres.shape[2]):
                yield np.arange(trials)[part], self._on_landmarks(y[part], centres[part])
            return
        largest = int(min(particles, self.memory_limit_gb * 1e9 // _memory(particles, 1)))
        for part in slices(trials, self.memory(particles, dimension), _SLICE_BYTES):
            factor, pivots, ranks = _pivoted_cholesky(y[part], largest)
            if ranks.max() > largest:
                refusals.append(self.too_large(_memory(particles, particles), particles, dimension))
            for rank, rows in groups(np.minimum(ranks, largest).tolist()):
                own, features = part.start + rows, factor[rows, :rank]
                system = self._on_pivots(y[own], features, pivots[rows, :rank])
                features[ranks[rows] > largest] = np.nan
                yield own, system

    def _on_pivots(self, y: Array, factor: Array, pivots: Array) -> _System:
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
        solve = _constrained(system, constraints)
        return lambda source: _expansion(bumps, solve(source @ factor.mT) @ whitening)

    def _on_landmarks(self, y: Array, centres: Array) -> _System:
        """Solve for β itself. Every particle still counts in the mean that is minimised."""
        bumps = Bumps(centres, 2.0)
        kernel, among = bumps.at(y), bumps.at(centres)
        # With exponents e = −r²/4, 2∇gₐ·∇g_b = gₐg_b(e_ab − eₐ − e_b): two products for any d.
        mixed = (kernel * bumps.exponents(y)) @ kernel.mT
        system = ((kernel @ kernel.mT) * bumps.exponents(centres) - mixed - mixed.mT) / 2
        system += self.regularisation * among
        diagonal = np.einsum("tii->ti", system)
        diagonal += _RIDGE * diagonal.max(axis=1, keepdims=True)
        constraints = (centres * kernel.sum(axis=2)[:, None] - y @ kernel.mT) / 2
        solve = _constrained(system, constraints)
        return lambda source: _expansion(bumps, solve(source @ kernel.mT))


def _centre_count(particles: int, dimension: int) -> int:
    """Fewer than the kernel gain needs, because the particles are not merged."""
    return min(particles, round(3 * max(dimension, 2) * particles ** (1 / 3)))


def _constrained(system: Array, constraints: Array) -> Callable[[Array], Array]:
    """From b to the β that minimises βᵀ`system`β − 2bᵀβ, subject to `constraints`·β = 0."""
    solve = cholesky_inverse(system)
    normals = solve(constraints)
    multipliers = pseudo_inverse(normals @ constraints.mT)

    def minimiser(right: Array) -> Array:
        free = solve(right)
        return free - multipliers(free @ constraints.mT) @ normals

    return minimiser


def _expansion(bumps: Bumps, heights: Array) -> BumpExpansion:
    return BumpExpansion(bumps, bumps.with_moments(heights))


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
