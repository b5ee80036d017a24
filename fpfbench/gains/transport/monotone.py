"""One-dimensional couplings of N unit masses to the same points with masses 1 + `excess`.

Each function returns how far the coupling moves each particle on average.
"""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN


def line_displacement(line: Array, excess: Array) -> Array:
    """For sorted particles `line` and `excess`, both `(trial, N)`: the monotone coupling."""
    positions = line - line[:, line.shape[1] // 2, None]
    return _monotone(positions, positions, 1 + excess, np.zeros(len(line)))


def circle_displacement(line: Array, excess: Array) -> Array:
    """The same for sorted angles in [0, 2π]: monotone, after the best rotation of the masses."""
    trials, count = line.shape
    following = np.hstack([line[:, 1:], line[:, :1] + TURN])
    gaps, middles = following - line, (following + line) / 2
    surplus = np.cumsum(excess, axis=1)
    boundaries = np.arange(1, count + 1) + surplus
    lifted = np.hstack([line - TURN, line, line + TURN])
    starts = count * (3 * np.arange(trials) + 1)[:, None]
    # The cost is convex in the rotation, so bisect on the sign of its slope.
    low, high = surplus.min(axis=1) - 1, surplus.max(axis=1) + 1
    for _ in range(48):
        rotation = (low + high) / 2
        ranks = np.floor(boundaries - rotation[:, None])
        senders = starts + np.fmin(np.fmax(ranks, -count), 2 * count - 1).astype(np.intp)
        rising = np.vecdot(gaps, middles - lifted.take(senders)) > 0
        low, high = np.where(rising, low, rotation), np.where(rising, rotation, high)
    moved = _monotone(line, lifted, np.tile(1 + excess, 3), count + (low + high) / 2)
    return np.where(excess.any(axis=1, keepdims=True), moved, 0.0)


def _monotone(line: Array, targets: Array, masses: Array, offsets: Array) -> Array:
    """Particle i goes to the mean of the targets' quantiles from offset + i to offset + i + 1.

    Overwrites `masses`: at large N, fresh arrays cost more than the arithmetic.
    """
    mass, moment = np.zeros((2, len(line), targets.shape[1] + 1))
    np.cumsum(masses, axis=1, out=mass[:, 1:])
    masses *= targets
    np.cumsum(masses, axis=1, out=moment[:, 1:])
    levels = offsets[:, None] + np.arange(line.shape[1] + 1.0)
    for trial, row in enumerate(levels):
        row[:] = np.interp(row, mass[trial], moment[trial])
    moved = np.diff(levels, axis=1)
    moved -= line
    return moved
