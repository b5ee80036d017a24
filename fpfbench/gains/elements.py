"""The piecewise-constant finite-element gain."""

from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Count, Numbers
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.gains.base import GainContext, GainField
from fpfbench.gains.basis.assembly import AssembledGain
from fpfbench.gains.common.batches import centred, particles_last, quietly
from fpfbench.gains.common.fields import FunctionField, GainFunction
from fpfbench.gains.common.refusals import require_flat, require_scalar


class Elements(AssembledGain):
    """A constant on each of `cells` equal intervals, in 1-D (yang2012 §IV-C).

    The test functions are |x − aₖ|, for the cells' right ends aₖ. Their differences make the
    system diagonal: pₖκₖ = E[(h − ĥ)rₖ], where pₖ is the cell's mass and rₖ is x clipped to the
    cell. An empty cell gets that system's least-squares answer, zero.

    The gain is zero outside a given `domain` [a₀, a_L]. Without one, the cells span the particles,
    and the end cells' values hold beyond them. Fixed cells leave a bias at any N.
    """

    kind: ClassVar[str] = "elements"
    suits_flow: ClassVar[bool] = False

    cells: Count = 5
    domain: Numbers | None = None

    def validate_together(self) -> None:
        if self.domain is None:
            return
        if np.shape(self.domain) != (2,) or self.domain[0] >= self.domain[1]:
            raise InputError(f"expected [low, high] with low < high, got {self.domain}", "domain")

    def check(self, particles: int, dimension: int, space: Space) -> None:
        require_scalar("the elements gain", dimension)
        require_flat("the elements gain", space)

    def memory(self, particles: int, dimension: int) -> int:
        return 96 * (max(particles, 2**13 if self.needs_density else 0) + self.cells)

    @quietly
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        measure, cells = self.measure(x, h, context), self.cells
        if self.domain is None:
            low, high = x.min(axis=1), x.max(axis=1)
        else:
            low, high = (np.full((len(x), 1), end) for end in self.domain)
        width = np.where(high > low, high - low, 1.0) / cells
        position = (measure.points[..., 0] - low) / width
        if self.needs_density:
            masses = _grid_masses(position, measure.weights, cells)
        else:
            masses = _totals(self._cell(position), measure.weights, cells + 2)[:, 1:-1]
        scale = width / np.where(masses > 0, masses, np.inf)

        def project(f: Array) -> GainFunction:
            source = centred(particles_last(f), measure.weights) * measure.weights[:, None]
            table = np.zeros((len(x), cells + 2, f.shape[2]))
            for component in range(f.shape[2]):
                table[:, 1:-1, component] = scale * _loads(position, source[:, component], cells)

            def gain(points: Array, rows: Array | slice) -> Array:
                cell = self._cell((points[..., 0] - low[rows]) / width[rows])
                return np.take_along_axis(table[rows], cell[..., None], axis=1)[:, :, None]

            return gain

        return FunctionField(x, project(measure.h), None if self.needs_density else project)

    def _cell(self, position: Array) -> Array:
        """Cells count from 1; 0 stands for outside the domain."""
        cell = np.fmin(np.fmax(np.floor(position), 0), self.cells - 1).astype(np.intp) + 1
        if self.domain is not None:
            cell[(position < 0) | (position > self.cells)] = 0
        return cell


def _totals(index: Array, values: Array, bins: int) -> Array:
    """For each trial, the sum of the `values` that have each `index`."""
    flat = index + bins * np.arange(len(index))[:, None]
    return np.bincount(flat.ravel(), values.ravel(), bins * len(index)).reshape(-1, bins)


def _grid_masses(position: Array, weights: Array, cells: int) -> Array:
    """The cells' masses, with each grid point's weight spread over one grid spacing."""
    ends = position + (position[:, 1:2] - position[:, :1]) / 2
    pairs = zip(ends, np.cumsum(weights, axis=1), strict=True)
    return np.diff([np.interp(np.arange(cells + 1), *pair, left=0) for pair in pairs], axis=1)


def _loads(position: Array, source: Array, cells: int) -> Array:
    """The right-hand side of the diagonal system, in units of the cells' width."""
    inside = np.fmin(np.fmax(position, 0), cells)
    cell = np.minimum(inside.astype(np.intp), cells - 1)
    totals = _totals(cell, source, cells)
    beyond = np.cumsum(totals[:, ::-1], axis=1)[:, ::-1] - totals
    loads = beyond + _totals(cell, source * (inside - cell), cells)
    # The last test function has no difference, and also sees the mass outside the domain.
    loads[:, 0] += np.vecdot(source, np.minimum(position, 0) - np.maximum(position - cells, 0))
    return loads
