"""The low-rank Gaussian matrix of very many particles on the line."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import cholesky_inverse, slices
from fpfbench.gains.gaussian.bumps import BumpExpansion, Bumps, Expansion
from fpfbench.gains.gaussian.matrix import SPACING, GaussianMatrix, Solver

BLOCK = 2048
"""Neighbouring particles that are stored together."""
_REACH = 8.0
"""A particle's factor is below 10⁻¹³ at nodes farther than this."""


class BandedMatrix(GaussianMatrix):
    """One trial's `LineMatrix`, where each block of sorted particles keeps only its near nodes."""

    def __init__(self, y: Array, rank: int) -> None:
        nodes = SPACING * (np.arange(rank) - (rank - 1) / 2)
        self._bumps = Bumps(nodes[None, None], 1.0)
        self._rank, self._scale = rank, SPACING / np.sqrt(np.pi)
        self._order = np.argsort(y[0, 0])
        self._place = np.empty_like(self._order)
        self._place[self._order] = np.arange(y.shape[2])
        line = y.take(self._order, axis=2)
        blocks = list(slices(y.shape[2], 1, BLOCK))
        bands = [np.searchsorted(nodes, line[0, 0, b][[0, -1]] + [-_REACH, _REACH]) for b in blocks]
        ends = np.cumsum(np.diff(bands))
        # One allocation takes far fewer page faults than one a block.
        stores = np.split(np.empty((1, ends[-1], BLOCK)), ends[:-1], axis=1)
        self._blocks = []
        for block, band, store in zip(blocks, bands, stores, strict=True):
            own, near = line[..., block], slice(*band)
            factor = Bumps(nodes[None, None, near], 1.0).at(own, out=store[..., : own.shape[2]])
            self._blocks.append((block, near, factor[0]))

    def _to_nodes(self, v: Array) -> Array:
        ordered = v[0].take(self._order, axis=1)
        heights = np.zeros((len(ordered), self._rank))
        for block, near, factor in self._blocks:
            heights[:, near] += ordered[:, block] @ factor.T
        return self._scale * heights[None]

    def _to_particles(self, heights: Array) -> Array:
        ordered = np.hstack([heights[0, :, near] @ factor for _, near, factor in self._blocks])
        return ordered.take(self._place, axis=1)[None]

    def multiply(self, v: Array) -> Array:
        return self._to_particles(self._to_nodes(v))

    def inverse(self, diagonal: Array) -> Solver:
        root = np.sqrt(self._scale / diagonal[0, 0, self._order])
        system = np.eye(self._rank)
        for block, near, factor in self._blocks:
            scaled = factor * root[block]
            system[near, near] -= scaled @ scaled.T
        among_nodes = cholesky_inverse(system[None])
        return lambda v: (
            (v + self._to_particles(among_nodes(self._to_nodes(v / diagonal)))) / diagonal
        )

    def expand(self, v: Array) -> tuple[Expansion, Array]:
        table = self._bumps.with_moments(self._to_nodes(v))
        moments = self._to_particles(table.reshape(1, -1, self._rank))
        return BumpExpansion(self._bumps, table), moments.reshape(*table.shape[:3], -1)
