"""Integrating dx/dλ = v(x, λ) over λ in [0, 1], with steps that each trial chooses for itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array

Velocity = Callable[[Array, Array, Array], Array]
"""From the particles `(R, N, d)` of the trials `rows`, and each one's λ, to `(R, N, d)`."""

_REACH = 0.1
"""The longest move in a forced step, in cloud spreads."""
_WORST = 10.0
"""One particle's error may be this many times the tolerance."""
_LEASH = 3.0
"""A particle is a runaway this many spreads beyond the cloud's starting range."""
_STRETCH = 6.0
"""That range widens by this many median moves, as far as a stretched Gaussian cloud's edge goes."""


class StepControl(NamedTuple):
    tolerance: float
    """The root-mean-square gap allowed between the Euler and Heun steps, in cloud spreads."""
    most: int
    """Steps a trial may try, rejected ones included."""
    limits: bool = True
    """Whether steps may be forced and runaways held."""


def integrate(
    velocity: Velocity,
    x: Array,
    slope: Array,
    spread: Array,
    control: StepControl,
    weights: Array | None = None,
) -> tuple[Array, Array]:
    """Heun's method from `x` `(trial, N, d)`, where the velocity is `slope`.

    Being of second order, it converges to the Stratonovich solution. A trial whose velocity is
    not finite gets NaN, and so does one that runs out of steps without `control.limits`.

    With them, a trial's last quarter of steps are made long enough to finish, and none of those
    moves a particle by more than a tenth of the cloud's `spread` `(trial, d)`. Nor may a particle
    run off alone, as a polynomial gain would have it.

    `weights` `(trial, N)`, which sum to one, are for points that each stand for several particles.
    Returns the end points, and whether each trial's update was limited in either way.
    """
    result = np.full_like(x, np.nan)
    rows, limited = np.arange(len(x)), np.zeros(len(x), bool)
    scale = np.where(spread > 0, spread, np.inf)[:, None]
    start, remaining = x, np.ones(len(x))
    if control.limits:
        columns = np.ascontiguousarray(x.mT)
        low = columns.min(axis=2)[:, None] - _LEASH * scale
        high = columns.max(axis=2)[:, None] + _LEASH * scale
    size = 1 / np.maximum(_length(slope, scale, weights), 1)
    for left in range(control.most, 0, -1):
        shortest = remaining / left * (control.limits and 4 * left <= control.most + 3)
        forced = (size < shortest) | (control.limits and left == 1)
        size = np.minimum(np.maximum(size, shortest), remaining)
        euler, clipped = _within_reach(size[:, None, None] * slope, forced, scale)
        end_slope = velocity(x + euler, rows, 1 - remaining + size)
        correction, clipped_end = _within_reach(size[:, None, None] * end_slope, forced, scale)
        correction -= euler
        correction *= 0.5
        error = _length(correction, scale, None if weights is None else weights[rows])
        inaccurate = error > control.tolerance
        limited[rows[forced & (inaccurate | clipped | clipped_end)]] = True
        # NaN is accepted, which ends that trial.
        accepted = ~inaccurate | forced
        moved = x + euler + correction
        x = moved if accepted.all() else np.where(accepted[:, None, None], moved, x)
        if control.limits:
            limited[rows[_rein_in(x, start, rows, low[rows], high[rows])]] = True
        remaining = np.where(accepted, remaining - size, remaining)
        size = size * np.clip(0.9 * np.sqrt(control.tolerance / (error + 1e-300)), 0.1, 4.0)
        going = (remaining > 0) & ~np.isnan(error)
        result[rows[~going]] = x[~going]
        if left == 1 or not going.any():
            break
        rows, x, slope, scale = rows[going], x[going], slope[going], scale[going]
        remaining, size, accepted = remaining[going], size[going], accepted[going]
        if accepted.any():
            slope[accepted] = velocity(x[accepted], rows[accepted], 1 - remaining[accepted])
    return result, limited


def _rein_in(x: Array, start: Array, rows: Array, low: Array, high: Array) -> Array:
    """Clip `x` in place to [low, high], widened as the cloud travels. Returns who was clipped."""
    beyond = np.flatnonzero(((x < low) | (x > high)).any(axis=(1, 2)))
    if not len(beyond):
        return beyond
    free = x[beyond]
    slack = _STRETCH * np.median(np.abs(free - start[rows[beyond]]), axis=1, keepdims=True)
    held = np.clip(free, low[beyond] - slack, high[beyond] + slack)
    x[beyond] = held
    return beyond[(held != free).any(axis=(1, 2))]


def _length(displacements: Array, scale: Array, weights: Array | None) -> Array:
    """Each trial's root-mean-square displacement in spreads, or a share of its longest if more.

    The longest alone would grow with N, and the mean alone would let a few particles go astray.
    """
    shares = np.abs(displacements / scale).reshape(len(scale), -1)
    if weights is None:
        squares = np.square(shares).sum(axis=1) / displacements.shape[1]
    else:
        squares = np.vecdot(np.square(shares), np.repeat(weights, displacements.shape[2], axis=1))
    return np.maximum(np.sqrt(squares), shares.max(axis=1) / _WORST)


def _within_reach(displacements: Array, forced: Array, scale: Array) -> tuple[Array, Array]:
    """The displacements, clipped in the `forced` trials, and which trials that changed."""
    if not forced.any():
        return displacements, forced
    reach = np.where(forced[:, None, None], _REACH * scale, np.inf)
    clipped = np.asarray((np.abs(displacements) > reach).any(axis=(1, 2)))
    return np.clip(displacements, -reach, reach), clipped
