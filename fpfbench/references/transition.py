"""One step of a scalar signal as a sparse matrix on a lattice.

Noise that is many spacings wide would fill the matrix. A Gaussian is the sum of two narrower ones,
so such a step is taken in two halves, by way of a coarse lattice that just resolves them.
"""

from math import ceil, sqrt
from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.models import Model
from fpfbench.references.lattice import Lattice, step_spread

_RESOLVED = 0.8
"""A sampled Gaussian this many spacings wide still has its variance to 2 parts in 10,000."""
_REACH = 8.5
_WIDE = 8.0
"""Noise of this many spacings is cheaper in two halves."""
_COARSE_POINTS = 2.7
"""To a standard deviation of the whole step. The sum over them is then exact to round-off."""
_STENCIL = np.arange(-3, 4)
_FROM_MOMENTS = np.linalg.inv(np.vander(_STENCIL, increasing=True))


class Transition:
    """Carries masses through the model's own step. The matrix is rebuilt only when it changes."""

    def __init__(self, model: Model, step: float, lattice: Lattice) -> None:
        self._model, self._step, self._lattice = model, step, lattice
        self._law = b""
        self._matrices: list[Any] = []
        self._second_half: tuple[float, Lattice, Any] | None = None
        self.signed = False
        """Whether the matrix has negative entries."""

    def __call__(self, masses: Array, points: Array, time: float) -> Array:
        """`masses` `(point, trial)` one step later, on the lattice. What falls off it is lost."""
        centres = self._model.drift_step(points[None, :, None], time, self._step)[0, :, 0]
        spreads = step_spread(self._model, points, time, self._step)
        law = centres.tobytes() + spreads.tobytes()
        if law != self._law:
            self._law, self._matrices = law, self._factors(centres, spreads)
            self.signed = bool((self._matrices[0].data < 0).any())
        for matrix in self._matrices:
            masses = matrix @ masses
        return masses

    def _factors(self, centres: Array, spreads: Array) -> list[Any]:
        lattice, least = self._lattice, float(spreads.min())
        if lattice.space.periodic or not _WIDE <= least / lattice.spacing < lattice.size:
            return [_onto(lattice, lattice.space.wrap(centres), spreads)]
        half = least / sqrt(2)
        if self._second_half is None or self._second_half[0] != least:
            spacing, margin = least / _COARSE_POINTS, _REACH * half
            size = ceil((lattice.size * lattice.spacing + 2 * margin) / spacing) + 1
            coarse = Lattice(lattice.start - margin, spacing, size, lattice.space)
            self._second_half = least, coarse, _onto(lattice, coarse.points, np.full(size, half))
        _, coarse, second = self._second_half
        return [_onto(coarse, centres, np.sqrt(spreads * spreads - half * half)), second]


def _onto(lattice: Lattice, centres: Array, spreads: Array) -> Any:
    return _matrix((centres - lattice.start) / lattice.spacing, spreads / lattice.spacing, lattice)


def _matrix(centres: Array, spreads: Array, lattice: Lattice) -> Any:
    """Column j spreads a unit mass as N(centres[j], spreads[j]²), in units of the spacing."""
    from scipy.sparse import csc_array

    size = lattice.size
    usable = (np.abs(centres) < 4 * size) & (spreads < 4 * size)
    centres, spreads = np.where(usable, centres, 0), np.where(usable, spreads, 0)
    narrow = spreads < _RESOLVED
    below = np.floor(centres).astype(np.intp)
    halves = np.where(narrow, len(_STENCIL) // 2, np.ceil(_REACH * spreads)).astype(np.intp)
    first, last = below - halves, below + halves + 1
    if not lattice.space.periodic:
        first = np.where(narrow, first, np.maximum(first, 0))
        last = np.where(narrow, last, np.minimum(last, size - 1))
    counts = np.maximum(last + 1 - first, 0) * usable
    ends = np.concatenate([[0], np.cumsum(counts)])
    rows = np.arange(ends[-1]) + np.repeat(first - ends[:-1], counts)
    widths = np.maximum(spreads, _RESOLVED)
    standard = (rows - np.repeat(centres, counts)) / np.repeat(widths, counts)
    entries = np.exp(-0.5 * standard * standard)
    # The sum of a Gaussian over the integers, by Poisson's formula.
    ripple = 2 * np.exp(-2 * np.square(np.pi * widths)) * np.cos(2 * np.pi * centres)
    entries /= np.repeat(np.sqrt(2 * np.pi) * widths * (1 + ripple), counts)
    if (matched := narrow & usable).any():
        weights = _matched_weights((centres - below)[matched], spreads[matched])
        entries[np.repeat(matched, counts)] = weights.ravel()
    if lattice.space.periodic:
        rows %= size
    else:
        entries[(rows < 0) | (rows >= size)] = 0
        rows = np.clip(rows, 0, size - 1)
    return csc_array((entries, rows, ends), shape=(size, len(centres)))


def _matched_weights(offsets: Array, spreads: Array) -> Array:
    """Weights on the points −3 … 4 with the first six moments of N(offset, spread²).

    Positive weights would add a diffusion of their own, of the order of the spacing. The stencils
    about 0 and 1 are blended, since a switch between them would leave a ripple in the density.
    """
    blend = offsets * offsets * (3 - 2 * offsets)
    weights = np.zeros((len(offsets), len(_STENCIL) + 1))
    for centre, share in enumerate((1 - blend, blend)):
        mean = offsets - centre
        moments = [share, share * mean]
        for order in range(1, len(_STENCIL) - 1):
            moments.append(mean * moments[-1] + order * spreads * spreads * moments[-2])
        weights[:, centre : centre + len(_STENCIL)] += np.stack(moments, axis=1) @ _FROM_MOMENTS
    return weights
