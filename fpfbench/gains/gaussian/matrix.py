"""The matrix gᵢⱼ = exp(−|yᵢ − yⱼ|²/4) of a slice of trials, stored whole or as low-rank factors.

The factors come from g(a, b) = π^(−1/2) ∫ exp(−(a − z)²/2) exp(−(b − z)²/2) dz, by the trapezoid
rule on a lattice of z. They are positive, and right to 10⁻¹⁰ *relative* to each entry, so the weak
links between distant clusters survive. On the circle, g is summed over whole turns.

Vectors have shape `(trial, k, N)`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.gains.common.batches import cholesky_inverse, slices
from fpfbench.gains.gaussian.bumps import BumpExpansion, Bumps, Expansion, PlaneExpansion

SPACING = 0.64
"""Of the lattice. The rule's relative error is 2 exp(−π²/SPACING²)."""
PADDING = 6.0
"""How far the lattice extends beyond the particles."""
WRAP_REACH = 12.0
"""On the circle, images of the particles are summed out to this distance."""
_WRAPPED_NODES = 20
"""Spans 10 or more, where a turn is longer than `WRAP_REACH`."""

Solver = Callable[[Array], Array]


class GaussianMatrix(ABC):
    @abstractmethod
    def multiply(self, v: Array) -> Array:
        """g v."""

    @abstractmethod
    def inverse(self, diagonal: Array) -> Solver:
        """A solver for diag(`diagonal`) − g, which must be positive definite."""

    @abstractmethod
    def expand(self, v: Array) -> tuple[Expansion, Array]:
        """The function Σⱼ vⱼ g(·, yⱼ), and its moments at the particles."""


class DenseMatrix(GaussianMatrix):
    """Every entry, with `turns` images of the particles to either side on the circle."""

    def __init__(self, y: Array, period: Array, turns: int) -> None:
        trials, dimension, count = y.shape
        self._images = 2 * turns + 1
        shifts = period[:, None, None, None] * np.arange(-turns, turns + 1)[:, None]
        self._bumps = Bumps((y[:, :, None] + shifts).reshape(trials, dimension, -1), 2.0)
        self._unrolled = self._g = self._bumps.at(y)
        if turns:
            self._g = self._unrolled.reshape(trials, -1, count, count).sum(axis=1)
        # Rounding grows with |y|², and the solver needs symmetry to well below its shift.
        for trial in np.flatnonzero(np.square(y).sum(axis=1).max(axis=1) > 1e4):
            self._g[trial] += self._g[trial].T
            self._g[trial] /= 2

    def multiply(self, v: Array) -> Array:
        return v @ self._g

    def inverse(self, diagonal: Array) -> Solver:
        system = -self._g
        np.einsum("tii->ti", system)[:] += diagonal[:, 0]
        return cholesky_inverse(system)

    def expand(self, v: Array) -> tuple[Expansion, Array]:
        expansion = BumpExpansion(self._bumps, self._bumps.with_moments(np.tile(v, self._images)))
        return expansion, expansion.combine(self._unrolled)


class LineMatrix(GaussianMatrix):
    """g = cFᵀF in one dimension, with `rank` nodes; on the circle, over one turn."""

    def __init__(self, y: Array, period: Array, rank: int, turns: int) -> None:
        spacing = (period / rank if turns else np.full(len(y), SPACING))[:, None, None]
        # On the circle the nodes run on past both ends of a turn, and are folded back.
        extra = min(turns * rank, _WRAPPED_NODES) if turns == 1 else turns * rank
        steps = np.arange(-extra, rank + extra)
        self._node = steps % rank
        self._bumps = Bumps(spacing * (steps - (rank - 1) / 2), 1.0)
        self._unrolled = self._factor = self._bumps.at(y)
        if turns:
            self._factor = (self._node == np.arange(rank)[:, None]).astype(float) @ self._unrolled
        self._scale = spacing / np.sqrt(np.pi)

    def _to_nodes(self, v: Array) -> Array:
        return self._scale * (v @ self._factor.mT)

    def multiply(self, v: Array) -> Array:
        return self._to_nodes(v) @ self._factor

    def inverse(self, diagonal: Array) -> Solver:
        # The Woodbury identity leaves a system among the nodes.
        trials, rank, count = self._factor.shape
        root = np.sqrt(self._scale / diagonal)
        system = np.tile(np.eye(rank), (trials, 1, 1))
        for block in slices(count, rank):
            scaled = self._factor[..., block] * root[..., block]
            system -= scaled @ scaled.mT
        among_nodes = cholesky_inverse(system)
        return lambda v: (v + among_nodes(self._to_nodes(v / diagonal)) @ self._factor) / diagonal

    def expand(self, v: Array) -> tuple[Expansion, Array]:
        heights = self._to_nodes(v).take(self._node, axis=2)
        expansion = BumpExpansion(self._bumps, self._bumps.with_moments(heights))
        return expansion, expansion.combine(self._unrolled)


class PlaneMatrix(GaussianMatrix):
    """One trial in two dimensions: g is the entrywise product of a factored matrix an axis."""

    def __init__(self, y: Array, ranks: tuple[int, ...]) -> None:
        nodes = (SPACING * (np.arange(rank) - (rank - 1) / 2) for rank in ranks)
        first, second = (Bumps(line[None, None], 1.0) for line in nodes)
        self._y = y
        self._axes = first, second
        self._first, self._second = first.at(y[:, :1])[0], second.at(y[:, 1:])[0]
        self._scale = SPACING**2 / np.pi
        self._blocks = list(slices(y.shape[2], sum(ranks)))

    def _to_nodes(self, v: Array) -> Array:
        parts = ((self._first[:, b] * v[b]) @ self._second[:, b].T for b in self._blocks)
        return self._scale * np.asarray(sum(parts))

    def _multiply_one(self, v: Array) -> Array:
        heights = self._to_nodes(v)
        parts = [
            np.einsum("rn,rn->n", self._first[:, block], heights @ self._second[:, block])
            for block in self._blocks
        ]
        return np.concatenate(parts)

    def multiply(self, v: Array) -> Array:
        return np.array([[self._multiply_one(row) for row in v[0]]])

    def inverse(self, diagonal: Array) -> Solver:
        from scipy.sparse.linalg import LinearOperator, cg

        entries = diagonal[0, 0]
        shape = (len(entries), len(entries))
        own = self._scale * np.square(self._first).sum(axis=0) * np.square(self._second).sum(axis=0)
        system = LinearOperator(shape, lambda v: entries * v - self._multiply_one(v), dtype=float)
        jacobi = LinearOperator(shape, lambda v: v / (entries - own), dtype=float)

        def solve_one(right: Array) -> Array:
            if np.isfinite(right).all():
                solution, failed = cg(system, right, rtol=1e-10, M=jacobi)
                if not failed:
                    return solution
            return np.full_like(right, np.nan)

        return lambda v: np.array([[solve_one(row) for row in v[0]]])

    def expand(self, v: Array) -> tuple[Expansion, Array]:
        expansion = PlaneExpansion(self._axes, np.array([self._to_nodes(row) for row in v[0]]))
        return expansion, expansion.moments(self._y, slice(None))
