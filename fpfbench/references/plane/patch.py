"""One trial's density on a lattice in the plane, which may be slanted."""

from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN, Space

MOST_NODES = 1 << 21


class Patch(NamedTuple):
    """The node (i, j) is at `origin` + i·`basis[0]` + j·`basis[1]`.

    Beside a sharp edge some masses are slightly negative. Clipping them would bias the moments.
    """

    origin: Array
    basis: Array
    masses: Array

    def held(self) -> tuple[Array, Array]:
        """The nodes that have mass, as states `(P, 2)`, and where they are in the flat table."""
        index = np.flatnonzero(self.masses)
        rows, columns = np.divmod(index, self.masses.shape[1])
        along, across = self.basis[..., None]
        return (self.origin[:, None] + along * rows + across * columns).T, index

    def refined(self, factors: Array, window: Array | None = None) -> "Patch":
        """The same density, finer along each axis by a whole factor, by Fourier interpolation.

        `window` holds the first and last position wanted on each axis, in cells.
        """
        window = self.extent() if window is None else window
        counts = np.rint((window[:, 1] - window[:, 0]) * factors).astype(int) + factors
        if counts.prod() > MOST_NODES:
            raise Unresolved
        masses, held = self.masses, self.masses != 0
        for axis, size in enumerate(masses.shape):
            at = window[axis, 0] + np.arange(counts[axis]) / factors[axis]
            if factors[axis] > 1:
                waves = np.exp(TURN * 1j * np.outer(at, np.fft.rfftfreq(size))).conj()
                weights = np.fft.irfft(waves, size) / factors[axis]
                masses = masses @ weights.T if axis else weights @ masses
            else:
                masses = masses.take(np.rint(at).astype(int), axis=axis)
            held = held.take(np.rint(at).astype(int), axis=axis, mode="wrap")
        origin = self.origin + window[:, 0] @ self.basis
        return Patch(origin, self.basis / factors[:, None], masses * held)

    def extent(self, held: Array | None = None) -> Array:
        """The first and last row, and column, within two cells of any mass: `(2, 2)`."""
        held = self.masses if held is None else held
        ends = np.array([np.flatnonzero(held.any(axis=1 - axis))[[0, -1]] for axis in range(2)])
        return np.clip(ends + np.array([-2, 2]), 0, np.array(held.shape)[:, None] - 1)

    def widths(self) -> Array:
        """Along each axis, the standard deviation in cells of a peak that is as rough as this."""
        masses = self.masses
        slopes = [np.square(np.diff(masses, axis=axis)).sum() for axis in range(2)]
        return np.sqrt(0.5 * np.square(masses).sum() / np.array(slopes))

    def imbalances(self) -> Array:
        """Along each axis, the even nodes' mass less the odd's, which is nil if it is smooth."""
        totals = [self.masses.sum(axis=1 - axis) for axis in range(2)]
        return np.abs([total[::2].sum() - total[1::2].sum() for total in totals])


class Unresolved(Exception):
    """The lattice cannot hold this trial's posterior."""


def moments(x: Array, masses: Array, space: Space) -> tuple[Array, Array, Array]:
    """The mean, the displacements from it `(2, P)`, and the covariance."""
    mean, offsets = np.empty(2), np.empty((2, len(x)))
    masses = masses / masses.sum()
    for axis in range(2):
        line = space.coordinate(axis)
        mean[axis] = line.mean(x[:, axis, None], masses)[0]
        offsets[axis] = line.difference(x[:, axis], mean[axis])
    return mean, offsets, (offsets * masses) @ offsets.T
