"""Integrating dx/dλ = v(x, λ) over λ in [0, 1], with steps that each trial chooses for itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array

Velocity = Callable[[Array, Array, Array], Array]
"""From the particles `(R, N, d)` of the trials `rows`, and each one's λ, to `(R, N, d)`."""


_REACH = 0.1


class StepControl(NamedTuple):
    tolerance: float
    """The largest gap allowed between a particle's Euler and Heun steps, in cloud spreads."""
    most: int
    """Steps a trial may try, rejected ones included."""
    limits: bool = True


def integrate(
    velocity: Velocity, x: Array, slope: Array, spread: Array, control: StepControl
) -> tuple[Array, Array]:
    """Heun's method from `x` `(trial, N, d)`, where the velocity is `slope`.

    Being of second order, it converges to the Stratonovich solution. A trial's last quarter of
    steps are made long enough to finish, and none of those moves a particle by more than a tenth
    of the cloud's `spread` `(trial, d)`. Nor may a particle run off alone, as a polynomial gain
    would have it. A trial whose velocity is not finite gets NaN.

    Returns the end points, and whether each trial's update was limited in either way.
    """
    result = np.empty_like(x)
    rows, limited = np.arange(len(x)), np.zeros(len(x), bool)
    scale = np.where(spread > 0, spread, np.inf)[:, None]
    start, remaining = x, np.ones(len(x))
    low, high = x.min(axis=1, keepdims=True) - scale, x.max(axis=1, keepdims=True) + scale
    size = 1 / np.maximum(_largest(slope, scale), 0.5) * 2
    for left in range(control.most, 0, -1):
        shortest = remaining / left * (4 * left <= control.most + 3)
        size = np.minimum(np.maximum(size, shortest), remaining)
        forced = size <= shortest
        limited[rows[forced]] = True
        reach = np.where(forced[:, None, None], _REACH * scale, np.inf) if forced.any() else None
        euler = _limited(size[:, None, None] * slope, reach)
        end_slope = velocity(x + euler, rows, 1 - remaining + size)
        correction = _limited(size[:, None, None] * end_slope, reach)
        correction -= euler
        correction *= 0.5
        error = _largest(correction, scale)
        # NaN is accepted, which ends that trial.
        accepted = ~(error > control.tolerance) | forced
        moved = x + euler + correction
        x = moved if accepted.all() else np.where(accepted[:, None, None], moved, x)
        limited[rows[_rein_in(x, start, rows, low[rows], high[rows])]] = True
        remaining = np.where(accepted, remaining - size, remaining)
        size = size * np.clip(0.9 * np.sqrt(control.tolerance / (error + 1e-300)), 0.1, 4.0)
        going = (remaining > 0) & ~np.isnan(error)
        result[rows[~going]] = x[~going]
        if not going.any():
            break
        rows, x, slope, scale = rows[going], x[going], slope[going], scale[going]
        remaining, size, accepted = remaining[going], size[going], accepted[going]
        if accepted.any():
            slope[accepted] = velocity(x[accepted], rows[accepted], 1 - remaining[accepted])
    return result, limited


def _rein_in(x: Array, start: Array, rows: Array, low: Array, high: Array) -> Array:
    """Clip `x` in place to [low, high], stretched by the median move. Returns who was clipped."""
    beyond = np.flatnonzero(((x < low) | (x > high)).any(axis=(1, 2)))
    if not len(beyond):
        return beyond
    free = x[beyond]
    shift = np.median(free - start[rows[beyond]], axis=1, keepdims=True)
    held = np.clip(free, low[beyond] + np.minimum(shift, 0), high[beyond] + np.maximum(shift, 0))
    x[beyond] = held
    return beyond[(held != free).any(axis=(1, 2))]


def _largest(displacements: Array, scale: Array) -> Array:
    """Each trial's longest displacement, in spreads."""
    if displacements.shape[-1] == 1:
        return np.abs(displacements[..., 0]).max(axis=1) / scale[:, 0, 0]
    return np.abs(displacements / scale).reshape(len(scale), -1).max(axis=1)


def _limited(displacements: Array, reach: Array | None) -> Array:
    return displacements if reach is None else np.clip(displacements, -reach, reach)
