"""What the plane's grid filter reports."""

from collections.abc import Iterator

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.densities.slices import Slices
from fpfbench.filters import Cloud, Estimate
from fpfbench.filters.estimates import TABLE_POINTS
from fpfbench.references.plane.patch import Patch, moments
from fpfbench.references.spectra import centred_table, spectrum


class PlaneEstimate(Estimate):
    """A patch for each trial, or None where it has failed."""

    def __init__(self, patches: list[Patch | None], space: Space) -> None:
        self._patches, self.space = patches, space
        self.mean = np.full((len(patches), 2), np.nan)
        self._covariance = np.full((len(patches), 2, 2), np.nan)
        for row, _, x, masses in self._nodes():
            self.mean[row], _, self._covariance[row] = moments(x, masses, space)
        self.variance = self._covariance.diagonal(axis1=1, axis2=2).copy()

    def full_covariance(self) -> Array:
        return self._covariance

    def cloud(self) -> Cloud:
        """The nodes at evenly spaced levels of the cumulative mass."""
        count = 8 * TABLE_POINTS
        points = np.full((len(self.mean), count, 2), np.nan)
        for row, _, x, masses in self._nodes():
            totals = np.cumsum(np.maximum(masses, 0))
            points[row] = x[np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])]
        return Cloud(self.space.wrap(points), space=self.space, sampled=False)

    @np.errstate(all="ignore")
    def slices(self, directions: Array) -> Slices:
        size = TABLE_POINTS
        spacing = np.full((len(self.mean), len(directions)), np.nan)
        transform = np.full((*spacing.shape, size // 2 + 1), np.nan, complex)
        for row, patch, x, masses in self._nodes():
            along = directions @ self.space.difference(x, self.mean[row]).T
            # A table finer than the lattice would show its rows as spikes.
            cell = np.abs(directions @ patch.basis.T).max(axis=1)
            spacing[row] = np.maximum(cell, np.abs(along).max(axis=1) / (size // 2 - 3)) + 1e-150
            transform[row] = spectrum(along / spacing[row, :, None], masses, size)
        densities = centred_table(transform.reshape(spacing.size, -1), spacing.ravel(), size)
        return Slices(directions, self.mean, densities, self.space)

    def _nodes(self) -> Iterator[tuple[int, Patch, Array, Array]]:
        for row, patch in enumerate(self._patches):
            if patch is not None:
                x, index = patch.held()
                yield row, patch, x, patch.masses.take(index)
