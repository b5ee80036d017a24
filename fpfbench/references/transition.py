"""One step of a scalar signal as a sparse matrix on a lattice."""

from typing import Any

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.models import Model
from fpfbench.references.lattice import Lattice, step_spread

_RESOLVED = 0.8
"""A sampled Gaussian this many spacings wide still has its variance to 2 parts in 10,000."""
_REACH = 8.5
_STENCIL = np.arange(-3, 4)
_FROM_MOMENTS = np.linalg.inv(np.vander(_STENCIL, increasing=True))


class Transition:
    """Carries masses through the model's own step. The matrix is rebuilt only when it changes."""

    def __init__(self, model: Model, step: float, lattice: Lattice) -> None:
        self._model, self._step, self._lattice = model, step, lattice
        self._law = b""
        self._matrix: Any = None
        self.signed = False
        """Whether the matrix has negative entries."""

    def __call__(self, masses: Array, points: Array, time: float) -> Array:
        """`masses` `(point, trial)` one step later, on the lattice. What falls off it is lost."""
        lattice = self._lattice
        centres = self._model.drift_step(points[None, :, None], time, self._step)[0, :, 0]
        spreads = step_spread(self._model, points, time, self._step)
        law = centres.tobytes() + spreads.tobytes()
        if law != self._law:
            centres = (lattice.space.wrap(centres) - lattice.start) / lattice.spacing
            self._law, self._matrix = law, _matrix(centres, spreads / lattice.spacing, lattice)
            self.signed = bool((self._matrix.data < 0).any())
        return self._matrix @ masses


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
