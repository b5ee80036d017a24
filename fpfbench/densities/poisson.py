"""The exact gain of a 1-D density on a grid, by one integration (taghvaei2018 eq. 13)."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.densities.tabulated import Tabulated


class GainTable:
    """K = (C − ∫ˣ(h − ĥ)ρ)/ρ on each trial's grid, to fourth order in the spacing.

    On the line C = 0; on the circle C makes ∫K = 0, so that K is a gradient. `h` `(trial, G, m)`
    is given at the grid's points. Density below `floor` times its peak is not trusted: it is
    raised to that level, and on the line K is held constant beyond the last trusted point.
    """

    COMPUTED_FLOOR = 1e-12
    """For a density that carries rounding errors relative to its peak, as a grid filter's does."""
    EXACT_FLOOR = 1e-200
    """For a density from a formula."""

    def __init__(self, density: Tabulated, h: Array, floor: float) -> None:
        self._spacing = density.spacing[:, None]
        self._start = density.start[:, None]
        self._periodic = density.space.periodic
        rho, h = density.values, np.ascontiguousarray(h.mT)
        trials, size = rho.shape
        least = floor * rho.max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            if self._periodic:
                # Cutting the circle at its thinnest point gives it two tails, like the line.
                cut = rho.argmin(axis=1)[:, None]
                order = (cut + np.arange(size)) % size
                rho = np.maximum(np.take_along_axis(rho, order, axis=1), least)
                gain = _circle_gain(rho, np.take_along_axis(h, order[:, None], axis=2))
                self._start = self._start + cut * self._spacing
                gain = np.concatenate([gain[..., -1:], gain, gain[..., :2]], axis=2)
                self._first, self._last = np.ones((trials, 1)), np.full((trials, 1), size + 1.0)
            else:
                trusted = rho > least
                self._first = trusted.argmax(axis=1)[:, None] + 1.0
                self._last = size - 2.0 - trusted[:, ::-1].argmax(axis=1)[:, None]
                gain = _line_flux(rho, h) / np.maximum(rho, least)[:, None]
            self._gain = gain * self._spacing[:, None]

    def __call__(self, points: Array, rows: Array | slice) -> Array:
        """Cubic interpolation for the trials `rows`: `(R, P)` to `(R, P, m)`."""
        trials, components, size = self._gain.shape
        position = (points - self._start[rows]) / self._spacing[rows]
        if self._periodic:
            position = position % (size - 3) + 1
        position = np.minimum(np.maximum(position, self._first[rows]), self._last[rows])
        cell = np.fmin(np.fmax(np.floor(position), 1), size - 3)
        t = (position - cell)[:, None]
        starts = size * np.arange(trials * components).reshape(trials, components, 1)[rows]
        index = starts + cell.astype(np.intp)[:, None]
        before, left, right, after = (self._gain.take(index + shift) for shift in (-1, 0, 1, 2))
        bend = (2 - t) * (before - 2 * left + right) + (1 + t) * (left - 2 * right + after)
        return (left + t * (right - left - (1 - t) * bend / 6)).mT


def _source(rho: Array, h: Array) -> Array:
    """(ĥ − h)ρ. Measuring h from its value at the peak keeps a constant h exactly zero."""
    source = np.take_along_axis(h, rho.argmax(axis=1)[:, None, None], axis=2) - h
    source -= (np.vecdot(source, rho[:, None]) / rho.sum(axis=1)[:, None])[..., None]
    source *= rho[:, None]
    return source


def _integral(
    rho: Array, source: Array, left_tail: Array | float, right_tail: Array | float
) -> Array:
    """∫ˣ `source` in units of the spacing, by the trapezoid rule from the nearer tail."""
    from_left = np.cumsum(source, axis=2)
    from_left += left_tail
    from_right = np.cumsum(source[..., ::-1], axis=2)[..., ::-1]
    from_right += right_tail
    flux = source - from_right
    np.copyto(flux, from_left, where=np.arange(rho.shape[1]) <= rho.argmax(axis=1)[:, None, None])
    flux -= source / 2
    return flux


def _line_flux(rho: Array, h: Array) -> Array:
    source = _source(rho, h)
    tails = []
    for edge, inner in ((0, 1), (-1, -2)):
        # Beyond the grid, the density keeps falling by its last ratio.
        ratio = rho[:, edge] / rho[:, inner]
        ratio = np.where((ratio > 0) & (ratio < 0.99), ratio, 0.0)
        tails.append((source[..., edge] * (ratio / (1 - ratio))[:, None])[..., None])
    flux = _integral(rho, source, *tails)
    # The Euler–Maclaurin term.
    flux[..., 1:-1] -= (source[..., 2:] - source[..., :-2]) / 24
    return flux


def _circle_gain(rho: Array, h: Array) -> Array:
    source = _source(rho, h)
    flux = _integral(rho, source, 0.0, 0.0)
    flux -= (np.roll(source, -1, axis=2) - np.roll(source, 1, axis=2)) / 24
    inverse = 1 / rho[:, None]
    flux -= (np.vecdot(flux, inverse) / inverse.sum(axis=2))[..., None]
    return flux * inverse
