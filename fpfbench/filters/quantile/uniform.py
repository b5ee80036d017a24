"""The quantile map on a uniform lattice: bin the particles, map the nodes, and interpolate.

Both densities are linear between nodes, so F₊ is inverted by solving a quadratic. A histogram would
not do: a move much shorter than a cell would not feel the density's slope, which is the flow's
Wong–Zakai term, and the filter would have the wrong limit for short time steps.

Each map returns the moved values, and for each trial whether the lattice resolved its update.
"""

from collections.abc import Callable
from functools import lru_cache
from math import ceil, sqrt

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.binning import Lattice
from fpfbench.filters.quantile.polygon import Polygon

_CELLS_PER_ROOT = 2.0
"""There are this many cells for each √N, so the lattice's error keeps far below the sample's."""
_FINER = 4
"""A fine lattice has this many times the cells."""
_SPARSE, _SPARSE_IF_FINE = 3.0, 0.7
"""A node with fewer particles is smoothed; less so on a fine lattice, lest narrow modes blur."""
_REACH = 1 / 8
"""How far a sparse node's mass is spread, as a share of the cloud's range."""
_PEAK = 9.0
"""A density this many times the uniform one is too narrow for the coarse lattice."""
_LEAP = 1 / 4
"""A cell whose image is this share of the range spans a gap between narrow modes."""
_STRETCH = 3.0
"""A cell whose image is this many cells wide may span a valley, where the map is not linear."""


def map_on_line(
    values: Array, log_likelihood: Callable[[Array], Array], fine: bool
) -> tuple[Array, Array]:
    cells = _cells(values.shape[1], fine)
    margin = len(_kernel(cells)) // 2 + 1
    low, high = values.min(axis=1), values.max(axis=1)
    inner = Lattice.spanning(low, high, cells + 1)
    lattice = Lattice(low - margin * inner.spacing, inner.spacing, inner.size + 2 * margin)
    moved, settled = _map(lattice, cells, values, log_likelihood, fine)
    known = low == high
    if known.any():
        known &= np.isfinite(moved[:, 0])
        moved[known] = values[known]
    return moved, settled | known


def map_on_circle(
    values: Array, log_likelihood: Callable[[Array], Array], fine: bool
) -> tuple[Array, Array]:
    cells = _cells(values.shape[1], fine)
    moved, settled = _map(Lattice.circle(len(values), cells), cells, values, log_likelihood, fine)
    return moved, settled & np.isfinite(values.sum(axis=1))


def _map(
    lattice: Lattice,
    cells: int,
    values: Array,
    log_likelihood: Callable[[Array], Array],
    fine: bool,
) -> tuple[Array, Array]:
    count, located = values.shape[1], lattice.locate(values)
    masses = located.masses()
    prior = _density(masses, cells, lattice.periodic, _SPARSE_IF_FINE if fine else _SPARSE)
    posterior = _conditioned(prior, log_likelihood(lattice.nodes()))
    # Neither density may be too narrow, and the posterior must lie among the particles.
    peak = np.maximum(prior, posterior).max(axis=1)
    settled = peak < _PEAK / _cells(count, False)
    settled &= np.vecdot(posterior, masses == 0) < 2 / sqrt(count)

    before, after = Polygon(prior, lattice.periodic), Polygon(posterior, lattice.periodic)
    levels = before.cumulative
    if lattice.periodic:
        # Any constant may be added to F. A node moves by about (F + constant − F₊)/density, and
        # this constant makes the mean square of that least. No mass then crosses an empty arc.
        resistance = 1 / (prior + posterior + 1e-30)
        excess = (after.cumulative - levels)[:, :-1]
        levels += (np.vecdot(excess, resistance) / resistance.sum(axis=1))[:, None]
    shifts = after.positions(levels, np.arange(len(values))[:, None]) - np.arange(levels.shape[1])
    moved = located.interpolate(shifts[:, : lattice.size] * lattice.spacing[:, None])
    moved += values

    # Interpolation would strew the particles of a torn cell across the valley, so they are mapped
    # one by one, unless they are too few to matter.
    stretch = shifts[:, 1:] - shifts[:, :-1] + 1
    inner = stretch.shape[1]
    torn = np.zeros((len(values), lattice.size + 1), bool)
    torn[:, :inner] = (stretch > _STRETCH) & (stretch * masses[:, :inner] > cells / 2)
    if torn.any():
        chosen = np.flatnonzero(torn.take(located.index))
        rows, cell = np.divmod(located.index.take(chosen), lattice.size + 1)
        fraction = located.fraction.take(chosen)
        shifts = after.positions(before.levels(rows, cell, fraction), rows) - (cell + fraction)
        moved.put(chosen, values.take(chosen) + shifts * lattice.spacing[rows])
        if not fine:
            leaping = np.bincount(rows, stretch[rows, cell] > _LEAP * cells, len(values))
            settled &= leaping < sqrt(count) / 4
    return moved, settled


def _cells(count: int, fine: bool) -> int:
    return max(ceil(_CELLS_PER_ROOT * sqrt(count)), 40) * (_FINER if fine else 1)


@lru_cache(maxsize=64)
def _kernel(cells: int) -> Array:
    reach = ceil(_REACH * cells)
    shape = (1 - np.square(np.arange(-reach, reach + 1) / (reach + 1))) ** 3
    return shape / shape.sum()


def _density(masses: Array, cells: int, periodic: bool, few: float) -> Array:
    """The masses, with the sparse ones spread out, summing to one.

    A lone particle on its own narrow spike would barely move, and be left behind by the cloud.
    """
    import scipy.ndimage

    sparse = masses / (1 + np.square(np.square(masses / few)))
    density = masses - sparse
    mode = "wrap" if periodic else "constant"
    density += scipy.ndimage.correlate1d(sparse, _kernel(cells), mode=mode)
    return density / density.sum(axis=1, keepdims=True)


def _conditioned(prior: Array, log_likelihood: Array) -> Array:
    posterior = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    posterior *= prior
    posterior /= posterior.sum(axis=1, keepdims=True)
    return posterior
