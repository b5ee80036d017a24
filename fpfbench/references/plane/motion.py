"""One step of the signal, onto a new lattice that fits where the mass has gone.

The nodes take the model's noiseless step, and their masses are shared among the new nodes. Adding
the noise is a convolution, done in the Fourier transform, where a singular covariance is no
special case. The lattice slants with the covariance, so a thin ridge needs no more points than a
round peak.
"""

from functools import lru_cache

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN
from fpfbench.models import Model
from fpfbench.references.plane.patch import Patch, Unresolved, moments
from fpfbench.references.spectra import spline_blur, spline_shares

_NOISE_REACH = 6.0
_SPARE_CELLS = 3
_WIDEST_GAP = 1.2
"""Between moved nodes, in new cells. Wider gaps would show as stripes, unless noise fills them."""
_NARROWEST = 0.9
"""The least standard deviation of a peak, in cells."""
_ENVELOPE_CELLS = 2.0
_RIPPLE_MARGIN = 3.0


def stepped(patch: Patch, model: Model, time: float, step: float, size: int, floor: float) -> Patch:
    """On `size` × `size` nodes, of which those below `floor` times the peak are emptied."""
    from scipy.fft import irfft2, rfft2

    diffusion = model.diffusion_at(model.prior.mean[None], time)
    for may_refine in (True, False):
        x, index = patch.held()
        masses = patch.masses.take(index)
        moved = model.drift_step(model.space.wrap(x)[None], time, step)[0]
        mean, offsets, covariance = moments(moved, masses, model.space)
        noise = step * diffusion @ diffusion.T
        # A trace of noise gives a point or a line a width that a lattice can resolve.
        finest = 1e-9 * model.coordinate_scales + 1e-12 * np.abs(mean)
        noise += np.diag(1e-10 * np.diagonal(covariance + noise) + finest**2)
        corner, basis = _fitted(offsets, covariance, noise, model, size)
        inverse = np.linalg.inv(basis).T
        cells, blur = inverse @ (offsets - corner[:, None]), inverse @ noise @ inverse.T
        if not may_refine:
            break
        factors = _refinement(patch, index, cells, blur, size)
        if factors.max() == 1:
            break
        patch = patch.refined(factors)
    rows, columns, sharpening, smoothing = _frequencies(size)
    exponent = blur[0, 0] * rows**2 + 2 * blur[0, 1] * rows * columns + blur[1, 1] * columns**2
    transform = rfft2(_shared(cells, masses, size))
    transform *= sharpening * np.exp(np.maximum(-0.5 * exponent, -100))
    masses, envelope = irfft2([transform, transform * smoothing], (size, size))
    if not Patch(corner, basis, masses).widths().min() > _NARROWEST:
        raise Unresolved
    # Ripples from a sharp edge are not mass, and must not make the next lattice grow.
    least = max(floor * envelope.max(), -_RIPPLE_MARGIN * envelope.min())
    masses *= (envelope > least) & (np.abs(masses) > floor * envelope.max())
    return Patch(mean + corner, basis, masses / masses.sum())


def _fitted(
    offsets: Array, covariance: Array, noise: Array, model: Model, size: int
) -> tuple[Array, Array]:
    """The first node, from the mean, and the basis. A widely spread angle gets the whole turn."""
    total = covariance + noise
    if not (np.isfinite(total).all() and total[0, 0] > 0 and np.linalg.det(total) > 0):
        raise Unresolved
    spans = np.ptp(offsets, axis=1) + 2 * _NOISE_REACH * np.sqrt(np.diagonal(noise))
    around = (spans > 0.9 * TURN) & [model.space.coordinate(axis).periodic for axis in range(2)]
    root = np.diag(np.sqrt(np.diagonal(total))) if around.any() else np.linalg.cholesky(total)
    inverse = np.linalg.inv(root)
    standard = inverse @ offsets
    reach = _NOISE_REACH * np.sqrt(np.abs(np.diagonal(inverse @ noise @ inverse.T)))
    low = standard.min(axis=1) - reach
    high = standard.max(axis=1) + reach
    spacing = (high - low) / (size - 1 - 2 * _SPARE_CELLS)
    spacing = np.where(around, TURN / size / np.diagonal(root), spacing)
    return root @ (low - _SPARE_CELLS * spacing), (root * spacing).T


def _refinement(patch: Patch, index: Array, cells: Array, blur: Array, size: int) -> Array:
    """How much finer the old lattice must be along each axis, for its image to leave no gaps."""
    metric = np.linalg.inv(_WIDEST_GAP**2 * np.eye(2) + blur)
    place = np.full(patch.masses.size + patch.masses.shape[1], -1)
    place[index] = np.arange(len(index))
    masses, gaps = np.abs(patch.masses.take(index)), []
    for stride in (patch.masses.shape[1], 1):
        neighbour = place.take(index + stride)
        jumps = cells.take(neighbour, axis=1) - cells
        jumps -= size * np.rint(jumps / size)
        weights = masses * (neighbour >= 0)
        gaps.append(np.sum(metric * ((jumps * weights) @ jumps.T)) / (weights.sum() or 1))
    return np.maximum(np.ceil(np.sqrt(gaps)), 1).astype(int)


def _shared(cells: Array, masses: Array, size: int) -> Array:
    rows, row_shares = spline_shares(cells[0], size)
    columns, column_shares = spline_shares(cells[1], size)
    table = np.zeros(size * size)
    for row, shares in zip(rows * size, row_shares * masses, strict=True):
        table += np.bincount((row + columns).ravel(), (shares * column_shares).ravel(), table.size)
    return table.reshape(size, size)


@lru_cache(maxsize=8)
def _frequencies(size: int) -> tuple[Array, Array, Array, Array]:
    """Radians a cell on each axis; the factor that undoes the sharing; and one that smooths."""
    rows, columns = np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size)
    # The shortest waves are damped: they would ring across the whole lattice.
    damping = np.exp(-36 * ((2 * rows) ** 12 + (2 * columns) ** 12))
    sharpening = damping / (spline_blur(rows) * spline_blur(columns))
    smoothing = np.exp(-0.5 * (TURN * _ENVELOPE_CELLS) ** 2 * (rows**2 + columns**2))
    return TURN * rows, TURN * columns, sharpening, smoothing
