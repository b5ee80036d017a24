"""An order of particles in which neighbours in the list are neighbours in space.

Hilbert's curve visits every cell of a grid, always stepping to a cell that shares a face. The
cloud is standardised and squeezed into the unit cube, and sorted by position along the curve.
"""

from functools import lru_cache

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.filters.estimates import Cloud

_KEY_BITS = 62
_TABLE_BITS = 16
_SPARE_BITS = 6
"""With 2⁶ cells for each particle, few share one."""


def spatial_order(x: Array, shares: Array, space: Space) -> Array:
    """`(trial, N)`: each trial's particles by value, or in more dimensions along the curve."""
    count, size = x.shape[1], min(x.shape[2], _KEY_BITS)
    if size == 1:
        return np.argsort(x[..., 0], axis=1)
    cloud = Cloud(x, shares, space)
    spreads = np.sqrt(np.where(cloud.variance > 0, cloud.variance, 1.0))
    standard = np.moveaxis(cloud.deviations / spreads[:, None], -1, 0)[:size]
    bits = min(-(-((count - 1).bit_length() + _SPARE_BITS) // size), _KEY_BITS // size)
    # This logistic curve is close to the normal distribution function, so cells fill evenly.
    positions = (1 + np.tanh(0.85 * standard, order="C")) * 2 ** (bits - 1)
    cells = np.fmin(positions, 2**bits - 1).astype(np.int32)
    if bits * size <= _TABLE_BITS:
        return np.argsort(_table(size, bits)[tuple(cells)], axis=1, kind="stable")
    return np.argsort(hilbert_index(cells, bits), axis=1)


@lru_cache(maxsize=16)
def _table(size: int, bits: int) -> Array:
    return hilbert_index(np.indices((2**bits,) * size), bits).astype(np.uint16)


def hilbert_index(cells: Array, bits: int) -> Array:
    """The positions along the curve of `cells` `(d, ...)`, each below 2^`bits` (Skilling 2004)."""
    axes = cells.copy()
    first = axes[0]
    # From coarse to fine, undo the reflection or exchange of axes that each sub-cube has had.
    for level in range(bits - 1, 0, -1):
        finer = (1 << level) - 1
        for axis in axes:
            reflected = ((axis >> level) & 1) * finer
            exchanged = (first ^ axis) & (finer ^ reflected)
            first ^= reflected | exchanged
            axis ^= exchanged
    # The interleaved bits are now the Gray code of the position.
    index = np.zeros(first.shape, np.int64)
    for level in range(bits - 1, -1, -1):
        for axis in axes:
            index <<= 1
            index |= (axis >> level) & 1
    for reach in (1, 2, 4, 8, 16, 32):
        index ^= index >> reach
    return index
