"""Point masses as a density on a periodic lattice, by way of its Fourier transform.

Each mass is shared among four nodes by a cubic B-spline. That blurs the density in a known way,
which a division undoes in the transform. There a convolution is a product, too.
"""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.densities import Tabulated


def spline_shares(positions: Array, size: int) -> tuple[Array, Array]:
    """The nodes near `positions`, which are in cells, and their shares: both `(4, ...)`."""
    below = np.floor(positions)
    after = positions - below
    before = 1 - after
    first, last = before * before * before / 6, after * after * after / 6
    second = 2 / 3 - after * after + 3 * last
    nodes = np.add.outer(np.arange(-1, 3), below.astype(np.intp))
    shares = np.stack([first, second, 1 - first - second - last, last])
    return np.arange(size).take(nodes, mode="wrap"), shares


def spline_blur(frequencies: Array) -> Array:
    """What the sharing multiplies each frequency by, in cycles a cell."""
    return np.sinc(frequencies) ** 4


def spectrum(positions: Array, masses: Array, size: int) -> Array:
    """The transform of each row's `masses` at `positions` `(row, P)`; NaN if one is not finite."""
    sound = np.abs(positions) < 8 * size
    nodes, shares = spline_shares(np.where(sound, positions, 0.0), size)
    nodes += size * np.arange(len(positions))[:, None]
    shares *= np.where(sound, masses, 0.0 * positions)
    binned = np.bincount(nodes.ravel(), shares.ravel(), len(positions) * size)
    return np.fft.rfft(binned.reshape(-1, size)) / spline_blur(np.fft.rfftfreq(size))


def centred_table(transform: Array, spacing: Array, size: int) -> Tabulated:
    """The densities with these transforms, on `size` points about zero."""
    values = np.maximum(np.fft.fftshift(np.fft.irfft(transform, size), axes=-1), 0)
    values /= (values.sum(axis=1) * spacing)[:, None]
    return Tabulated(-(size // 2) * spacing, spacing, values)
